"""Reading a page's plots."""

from datetime import UTC, datetime

from playwright.sync_api import expect


def plot(page, title):
    return page.get_by_role("group", name=f"Plot: {title}", exact=True).first


def traces(page, title):
    """What the plot has drawn, by name."""
    expect(plot(page, title).locator(".marks")).to_be_attached()
    expect(plot(page, title)).not_to_have_attribute("aria-busy", "true")
    return {trace.get("name"): trace for trace in plot(page, title).evaluate("plot => plot.data")}


def dates(trace):
    return [datetime.fromtimestamp(x / 1000, UTC).date().isoformat() for x in trace["x"]]
