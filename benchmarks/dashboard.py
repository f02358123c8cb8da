"""How soon the dashboard shows a long job to a first visitor, and the longest task that blocks the page.

python -m benchmarks.dashboard [--steps 100000]
"""

import argparse
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.store import flows
from tests.dashboard.chromium import chromium
from tests.service.harness import Server

WATCH = """window.tasks = [0];
new PerformanceObserver((list) => tasks.push(...list.getEntries().map(({ duration }) => duration)))
    .observe({ type: "longtask", buffered: true });"""


def visit(browser, server, label, address, until=lambda page: page.wait_for_load_state("networkidle")):
    """With an empty cache."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.add_init_script(f"localStorage.setItem('lazysmc-token', {server.token!r}); {WATCH}")
    began = time.perf_counter()
    page.goto(f"{server.url}/#/{address}")
    page.wait_for_selector(".plot .trace path", state="attached")
    first = time.perf_counter() - began
    until(page)
    page.locator(".plot:visible").first.focus()
    for key in ("+", "+", "End", "ArrowLeft", "Escape"):
        page.keyboard.press(key)
        page.wait_for_timeout(500)
    longest = page.evaluate("Math.max(...tasks)")
    print(
        f"{label}: first plot after {first:.2f} s; longest task {f'{longest:.0f}' if longest else 'under 50'} ms"
    )
    page.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    hours = (
        (datetime(2010, 1, 1) + timedelta(hours=n), y) for n, y in enumerate(flows(parser.parse_args().steps))
    )
    text = "time,flow\n" + "".join(f"{hour:%Y-%m-%d %H:%M},{flow}\n" for hour, flow in hours)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        server = Server(Path(folder)).start()
        try:
            job = server.submit("local_level", dataset=server.upload(text.encode()), particles=500, seed=1)
            ended = lambda page: page.wait_for_selector(".badge.succeeded", timeout=600_000)  # noqa: E731
            visit(browser, server, "While it runs", f"jobs/{job}", ended)
            for label, tab in {
                "Result": "",
                "Samples": "/posterior",
                "Filter": "/live",
                "Memory": "/memory",
            }.items():
                visit(browser, server, label, f"jobs/{job}{tab}")
        finally:
            server.stop()


if __name__ == "__main__":
    main()
