"""From a spreadsheet to a downloaded forecast, with no typing."""

import csv
import math
import re
import statistics
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from tests.conftest import DATA, required
from tests.dashboard.form import start
from tests.dashboard.plots import dates
from tests.dashboard.test_result import downloaded, fans, titles

FILES = DATA.parent / "cases" / "files"
pytestmark = pytest.mark.timeout(300)


def journey(page, name, model):
    """Returns the file's rows and those of the forecast."""
    # A seed would have to be typed.
    page.route(
        "**/v1/jobs", lambda route: route.continue_(post_data=route.request.post_data_json | {"seed": 1})
    )
    page.goto("/#/new")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a file").press("Enter")
    chooser.value.set_files(path := required(FILES / name))
    expect(page.get_by_role("radio", name=re.compile(f"{model}.*Suggested"))).to_be_checked()
    start(page)
    page.unroute("**/v1/jobs")
    expect(page.get_by_label(re.compile("^Plot: ")).first).to_be_visible()
    expect(page.locator(".badge.succeeded")).to_be_visible(timeout=240_000)
    forecast = downloaded(page)
    expect(page.locator("header .warning:visible")).to_have_count(0)
    assert not re.search(r"--[a-z]", page.locator("main").inner_text())
    return list(csv.DictReader(path.read_text().splitlines())), forecast


def fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    job = page.url.partition("#")[2]
    for address in (
        job,
        f"{job}/posterior",
        f"{job}/live",
        f"{job}/memory",
        "/jobs",
        "/filters",
        job.replace("jobs", "new"),
    ):
        page.goto(f"/#{address}")
        page.wait_for_selector("main :is(.marks, .card)", state="attached")
        page.wait_for_load_state("networkidle")
        assert page.evaluate("document.documentElement.scrollWidth") == 390, address


def test_weekly_cases(page):
    rows, forecast = journey(page, "weekly.csv", "Case counts")
    cases = [row for row in forecast if row["name"] == "Cases"]
    last = date.fromisoformat(rows[-1]["Week starting"])
    assert len(cases) >= 4
    assert [row["time"] for row in cases] == [str(last + timedelta(weeks=n + 1)) for n in range(len(cases))]
    assert all(float(row["5%"]) >= 0 for row in cases)
    recent = statistics.mean(int(row["Cases"]) for row in rows[-4:])
    assert float(cases[0]["5%"]) < recent < float(cases[0]["95%"]) < 10 * recent
    drawn = fans(page, "Cases")
    data = next(trace for (name, _), trace in drawn.items() if name == "Data")
    assert list(zip(dates(data), data["y"], strict=True)) == [
        (row["Week starting"], int(row["Cases"])) for row in rows
    ]
    assert min(min(trace["low"]) for trace in drawn.values() if "low" in trace) >= 0
    fits_a_phone(page)


def test_daily_prices(page):
    rows, forecast = journey(page, "prices.csv", "Stochastic volatility")
    prices, closes = (
        [row for row in forecast if row["name"] == "Close"],
        [float(row["Close"]) for row in rows],
    )
    assert prices[0]["time"] > rows[-1]["Date"]
    assert {date.fromisoformat(row["time"]).weekday() for row in prices} == {0, 1, 2, 3, 4}
    lately = statistics.stdev(math.log(b / a) for a, b in zip(closes[-21:], closes[-20:], strict=False))
    for ahead, row in enumerate(prices, 1):
        low, middle, high = (math.log(float(row[level]) / closes[-1]) for level in ("5%", "50%", "95%"))
        spread = (high - low) / (2 * 1.645)
        # The returns are symmetric about 0. A median of 4,000 paths has an error of a fiftieth of their spread.
        assert abs(middle) < 0.1 * spread
        assert 0.5 < spread / (lately * math.sqrt(ahead)) < 2
    assert titles(page)[:3] == ["Close", "Log return of Close", "Volatility"]
