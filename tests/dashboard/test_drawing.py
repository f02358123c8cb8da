"""The renderer puts each value where its axes say, whatever the values' size and the reader's time zone."""

import math
import re
from datetime import UTC, datetime
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from tests.dashboard.plots import plot, traces

DRAW = """async (plots) => {
    const { gallery } = await import("/static/plots/figure.js");
    const figures = gallery(new AbortController().signal);
    document.querySelector("main").replaceChildren(figures.node);
    for (const [title, plot] of Object.entries(plots)) figures.plot(title, { title, wide: true }, () => plot);
}"""
TICKS = "texts => texts.map(text => [text.textContent, ...['x', 'y'].map(side => +text.getAttribute(side))])"


def at(text):
    return 1000 * datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def curve(x, y, **layout):
    return {"traces": [{"x": x, "y": y, "name": "Curve", "line": {"color": "red"}}], "layout": layout}


def ticks(page, title, axis):
    traces(page, title)
    return plot(page, title).locator(f".{axis}axis text").evaluate_all(TICKS)


def points(page, title):
    path = plot(page, title).locator(".trace path").first.get_attribute("d")
    return [(float(x), float(y)) for x, y in re.findall(r"(-?[\d.]+),(-?[\d.]+)", path)]


@pytest.fixture(scope="module")
def sheet(browser, server):
    page = browser.new_page(timezone_id="America/Los_Angeles", viewport={"width": 900, "height": 900})
    page.goto(server.url)
    page.wait_for_selector("h1")
    return page


def test_a_value_lies_where_the_ticks_say(sheet):
    spans = [(0, 1), (-3e-9, 5e-9), (1e6, 1e6 + 3), (-7e15, 2e15), (0.99991, 0.99999), (-1e300, 1e300)]
    plots = {str(span): curve([0, 1], span) for span in spans}
    sheet.evaluate(DRAW, plots | {"log": curve([0, 1], [0.003, 4000], yaxis={"type": "log"})})
    for title, span, scale in [
        *((str(each), each, float) for each in spans),
        ("log", (0.003, 4000), math.log),
    ]:
        labels = [(scale(float(text.replace(",", ""))), y) for text, _, y in ticks(sheet, title, "y")]
        (low, high), ((_, foot), (_, head)) = map(scale, span), points(sheet, title)
        assert len({value for value, _ in labels}) == len(labels) >= 3, title
        for value, y in labels:
            assert y == pytest.approx(foot + (value - low) / (high - low) * (head - foot), abs=0.3), title


def test_dates_are_in_utc_and_stacked_axes_line_up_and_zoom_together(sheet):
    dated = {"type": "date", "link": "date"}
    days = [at("2023-11-01"), at("2024-01-01"), at("2024-04-01")]
    hours = [at("2024-03-09T18:00"), at("2024-03-10T12:00")]
    sheet.evaluate(
        DRAW,
        {
            "wide labels": curve(days, [0, 2e7, 3e7], xaxis=dated),
            "shorter": curve(days[:2], [1, 2], xaxis=dated),
            "hours": curve(hours, [1, 2], xaxis={"type": "date"}),
        },
    )
    sheet.wait_for_selector("[aria-busy]", state="detached")
    assert ticks(sheet, "wide labels", "x")[0][:2] == ticks(sheet, "shorter", "x")[0][:2]
    new_year = points(sheet, "shorter")[1][0]
    assert points(sheet, "wide labels")[1][0] == new_year
    labels = ticks(sheet, "shorter", "x")
    assert [text for text, *_ in labels[:3]] == ["13 Nov", "2023", "27 Nov"]
    first = points(sheet, "shorter")[0][0]
    assert labels[0][1] == pytest.approx(first + 12 / 61 * (new_year - first), abs=0.2)
    assert [text for text, *_ in ticks(sheet, "hours", "x")][:5] == [
        *("18:00", "9 Mar 2024", "21:00", "00:00", "10 Mar 2024")
    ]

    lower = plot(sheet, "shorter")
    lower.focus()
    sheet.keyboard.press("End")
    expect(lower.locator(".plot-readout")).to_have_text("2024-01-01Curve 2")
    box = lower.bounding_box()
    sheet.mouse.move(box["x"] + new_year - 100, box["y"] + 50)
    sheet.mouse.down()
    sheet.mouse.move(box["x"] + new_year + 100, box["y"] + 50)
    sheet.mouse.up()
    expect(sheet.get_by_role("button", name="Show all")).to_have_count(2)
    assert points(sheet, "wide labels")[0][0] == points(sheet, "shorter")[0][0] < 0
    sheet.keyboard.press("Escape")
    expect(sheet.get_by_role("button", name="Show all")).to_have_count(0)


def test_gaps_lone_points_and_no_points_and_the_saved_picture(sheet):
    gappy = curve([0, 1, 2, 3, 4, 5], [1, 2, None, 4, None, None], yaxis={"title": "<b>&amp;"})
    sheet.evaluate(DRAW, {"gappy": gappy, "flat": curve([5], [0]), "empty": curve([], [])})
    for title in ("flat", "empty", "gappy"):
        traces(sheet, title)
        assert "NaN" not in plot(sheet, title).inner_html()
    line, lone = (path.get_attribute("d") for path in plot(sheet, "gappy").locator(".trace path").all())
    assert (line.count("M"), lone.count("M")) == (2, 1)
    with sheet.expect_download() as saved:
        sheet.get_by_role("button", name="Save the picture: gappy").click()
    assert {"gappy", "<b>&amp;"} <= set(ElementTree.parse(saved.value.path()).getroot().itertext())
