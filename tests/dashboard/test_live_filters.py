from playwright.sync_api import expect

from tests.service.test_filters import push
from tests.service.test_revisions import DATA, Rules


def test_start_push_forecast_fork_and_delete(page, server, expected_errors):
    expected_errors.append("422")
    page.get_by_role("link", name="Live filters").click()
    page.get_by_label("Particles").fill("50")
    page.get_by_role("button", name="Start filter").click()
    steps = page.locator(".stat", has_text="Steps").first.locator(".value")

    page.get_by_label("Observations", exact=True).fill("[1120, null, 963]")
    page.get_by_role("button", name="Push").click()
    expect(steps).to_have_text("3")
    parent = page.url.rpartition("/")[2]
    server.http.post(f"/v1/filters/{parent}/observations", json={"data": [1210]}).raise_for_status()
    expect(steps).to_have_text("4")
    page.get_by_label("Observations", exact=True).fill('[1000, "high"]')
    page.get_by_role("button", name="Push").click()
    expect(page.get_by_role("alert")).to_contain_text("text among numbers")

    page.get_by_role("button", name="Forecast").click()
    for plot in ("Next observations", "Log evidence"):
        expect(page.get_by_label(f"Plot: {plot}").locator(".trace").first).to_be_attached()

    page.get_by_role("button", name="Fork").click()
    expect(page.get_by_role("link", name=parent[:6])).to_be_visible()
    expect(steps).to_have_text("4")
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("tbody tr")).to_have_count(1)


def test_a_revised_filter_shows_its_notice_and_then_only_the_seam(page, server, tmp_path):
    rules = Rules(server, tmp_path)
    path = rules.filter()
    page.goto(f"/#{path.removeprefix('/v1')}")
    evidence = page.locator(".stat", has_text="Log evidence").first.locator(".value")
    stored = evidence.inner_text()
    notice, seam = page.locator(".warning", has_text="replay"), page.get_by_text("first 5 steps as stored")

    rules.change({"sd": 2.0})
    page.get_by_role("button", name="Forecast").click()
    expect(notice).to_have_count(1)
    expect(evidence).not_to_have_text(stored)
    for value in DATA[5:7]:
        push(server, path, [value])
    expect(notice).to_have_count(0)
    expect(seam).to_be_visible()
