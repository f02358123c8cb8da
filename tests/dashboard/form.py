"""Filling in the form for a new job."""

import re

from playwright.sync_api import expect


def upload(page, name, text):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a file").click()
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})
    expect(page.get_by_role("heading", name=name)).to_be_visible()


def unfold(page):
    """Once the form has a model."""
    expect(page.get_by_text("Parameters and priors")).to_be_visible()
    page.locator(".folds details").evaluate_all("folds => folds.forEach(fold => { fold.open = true; })")


def settings(page, method=None, **values):
    unfold(page)
    if method:
        page.locator("#setting-method").select_option(method)
    for name, value in values.items():
        page.locator(f"#setting-{name}").fill(str(value))


def press(page):
    page.get_by_role("button", name="Fit and forecast").click()


def start(page):
    press(page)
    page.wait_for_url(re.compile(r"#/jobs/\w+$"))
    return page.url.rpartition("/")[2]
