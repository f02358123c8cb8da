"""Make the README's picture of the dashboard from simulated data. Usage: python -m scripts.screenshot [FILE]

It needs the test tools, and Chromium on the PATH.
"""

import math
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from tests.dashboard.chromium import chromium
from tests.dashboard.form import start, upload
from tests.service.harness import Server

PICTURE = Path(__file__).parents[1] / "docs" / "dashboard.png"


def two_waves(weeks=62):
    peaks = [(320, 14, 5.0), (420, 56, 6.0)]
    means = [
        15 + sum(top * math.exp(-(((n - at) / sd) ** 2) / 2) for top, at, sd in peaks) for n in range(weeks)
    ]
    counts = np.random.default_rng(1).negative_binomial(80, 80 / (80 + np.array(means)))
    days = (date(2023, 10, 2) + timedelta(weeks=n) for n in range(weeks))
    return "Week,Cases\n" + "".join(f"{day},{count}\n" for day, count in zip(days, counts, strict=True))


def main():
    picture = Path(sys.argv[1]) if len(sys.argv) > 1 else PICTURE
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        server = Server(Path(folder), models=Path(folder)).start()
        try:
            page = browser.new_page(viewport={"width": 1200, "height": 1000}, color_scheme="light")
            page.set_default_timeout(300_000)
            page.goto(f"{server.url}/#token={server.token}")
            upload(page, "cases.csv", two_waves())
            start(page)
            page.wait_for_selector(".outlook .marks")
            page.wait_for_selector("[aria-busy]", state="detached")
            page.mouse.move(0, 0)
            first = page.locator(".outlook .figure").first.bounding_box()
            page.screenshot(
                path=picture,
                clip={"x": 0, "y": 0, "width": 1200, "height": first["y"] + first["height"] + 14},
            )
        finally:
            server.stop()
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main()
