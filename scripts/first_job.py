"""`make run`: start the service, give it a job over HTTP, and keep serving. Usage: first_job.py [PORT]"""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request

from lazysmc.models import BUILT_IN
from lazysmc_service.middleware.auth import sign_in_link
from lazysmc_service.settings import Settings

HOST = "127.0.0.1"
TOKEN_FILE = Settings.state / "token"
# The token must not reach a proxy that the environment names.
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def example_data(steps=100):
    """A series drawn from the local level model at its default parameters."""
    model, rng = BUILT_IN["local_level"](), random.Random(1)
    level, data = model.initial_mean, []
    for _ in range(steps):
        data.append(round(rng.gauss(level, model.noise_variance**0.5)))
        level = rng.gauss(level, model.level_variance**0.5)
    return data


def usual_or_free_port():
    try:
        with socket.create_server((HOST, Settings.port)):
            return Settings.port
    except OSError:
        return 0


def wait_for_address(server):
    """The address as the server announces it, so that the token goes to no other listener."""
    for line in server.stderr:
        sys.stderr.write(line)
        if "serving at " in line:
            return line.split("serving at ")[1].split()[0]
    sys.exit("The service did not start.")


def show_all_but_routine(log):
    for line in log:
        if line.split()[2:3] != ["INFO"]:  # after the date and the time
            sys.stderr.write(line)


def call(url, token, body=None):
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    request = urllib.request.Request(url, body and json.dumps(body).encode(), headers)
    try:
        with OPENER.open(request, timeout=60) as reply:
            return json.load(reply)
    except urllib.error.HTTPError as error:
        sys.exit(f"The service answered {error.code}: {error.read().decode()}")


def run_example(address):
    token = os.environ.get("LAZYSMC_TOKEN") or TOKEN_FILE.read_text().strip()
    spec = {"model": "local_level", "data": example_data(), "particles": 2000, "seed": 1}
    url = f"{address}/v1/jobs/{call(f'{address}/v1/jobs', token, spec)['id']}"
    while (job := call(url, token))["status"] in ("queued", "running"):
        time.sleep(0.1)
    if job["status"] != "succeeded":
        sys.exit(f"The example job is {job['status']}: {job['error']}")
    result = job["result"]
    secret = "$LAZYSMC_TOKEN" if os.environ.get("LAZYSMC_TOKEN") else f"$(cat {TOKEN_FILE})"
    print(
        f"\nThe example job succeeded: log evidence {result['log_evidence']:.2f}, "
        f"last level {result['summary']['level']['mean']:.1f}.\n"
        f'  curl -H "Authorization: Bearer {secret}" {url}\n\n'
        f"Open {sign_in_link(address, token)}\nCtrl-C stops the service.",
        flush=True,
    )


def main():
    port = sys.argv[1] if len(sys.argv) > 1 else str(usual_or_free_port())
    command = [sys.executable, "-m", "lazysmc_service.cli", "serve", "--host", HOST, "--port", port]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        relay = threading.Thread(target=show_all_but_routine, args=[server.stderr])
        try:
            address = wait_for_address(server)
            relay.start()
            run_example(address)
            return server.wait()
        except KeyboardInterrupt:
            return 0
        finally:
            server.terminate()
            if relay.ident:
                relay.join()


if __name__ == "__main__":
    sys.exit(main())
