"""Make the README's picture of the dashboard from simulated data. Usage: screenshot.py [FILE]

It needs the test tools, and Chromium on the PATH.
"""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
from playwright.sync_api import sync_playwright

from lazysmc_service.middleware.auth import sign_in_link

PICTURE = Path(__file__).parents[1] / "docs" / "dashboard.png"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def service(token: str) -> Iterator[str]:
    """A server of its own on a free port, so that nobody's jobs are touched. Yields its address."""
    with tempfile.TemporaryDirectory() as state:
        command = [sys.executable, "-m", "lazysmc_service.cli", "serve", "--port", "0", "--state", state]
        environment = os.environ | {"LAZYSMC_TOKEN": token}
        with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as server:
            try:
                lines: Iterable[str] = server.stderr or []
                announcement = next((line for line in lines if "serving at " in line), None)
                if announcement is None:
                    sys.exit("The service did not start.")
                yield announcement.split("serving at ")[1].split()[0]
            finally:
                server.terminate()
                server.communicate()


def run(api: httpx.Client, **spec: object) -> Any:
    job = api.post("/v1/jobs", json={"model": "local_level", **spec}).raise_for_status().json()
    while not job["finished"]:
        time.sleep(0.2)
        job = api.get(f"/v1/jobs/{job['id']}").raise_for_status().json()
    if job["status"] != "succeeded":
        sys.exit(f"The job is {job['status']}: {job['error']}")
    return job


def main() -> None:
    picture = Path(sys.argv[1]) if len(sys.argv) > 1 else PICTURE
    chromium = next(filter(None, map(shutil.which, BROWSERS)), None) or sys.exit(
        "Chromium is not on the PATH."
    )
    token = secrets.token_urlsafe()
    with service(token) as address, sync_playwright() as playwright:
        headers = {"Authorization": f"Bearer {token}"}
        with httpx.Client(base_url=address, headers=headers, timeout=60, trust_env=False) as api:
            dataset = run(api, task="simulation", steps=120, seed=3)["result"]["dataset"]
            job = run(api, dataset=dataset, particles=10_000, seed=1)
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1200, "height": 900}, color_scheme="light")
        page.goto(sign_in_link(address, token))
        page.wait_for_selector("h1")
        page.goto(f"{address}/#/jobs/{job['id']}")
        page.wait_for_selector(".plot")
        page.wait_for_selector(".plot[aria-busy]", state="detached")
        page.screenshot(path=picture, full_page=True)
        browser.close()
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main()
