import re

from playwright.sync_api import expect

from tests.dashboard.plots import dates, plot, traces
from tests.service.test_filter_rows import WEEKLY, workbook
from tests.service.test_filters import push
from tests.service.test_revisions import DATA, Rules


def choose(page, name, content):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a file").click()
    chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})


def settled(page, steps):
    expect(page.locator(".stat", has_text="Steps").first.locator(".value")).to_have_text(str(steps))
    expect(page.locator("[aria-busy]")).to_have_count(0)


def test_from_a_job_by_rows_and_files_to_a_forecast_that_joins_them(page, server, expected_errors):
    expected_errors += ["422", "net::ERR_FAILED"]
    fit = {"priors": {"noise_variance": "Gamma(2, 7000)"}, "sweeps": 10, "particles": 20}
    server.run("local_level", name="The weeks", data=WEEKLY, columns=["Cases"], seed=1, **fit)
    page.set_viewport_size({"width": 390, "height": 800})
    page.get_by_role("link", name="Live filters").click()
    page.get_by_role("button", name="Keep it up to date: The weeks").click()
    expect(page.locator("main header")).to_contain_text(
        re.compile(r"goes on from The weeks.*Noise variance \d")
    )
    path, box, alert = (
        "/v1" + page.url.partition("#")[2],
        page.get_by_label("New data"),
        page.locator(".feed .error"),
    )

    def lose_the_reply(route):
        route.fetch()
        route.abort()

    page.route("**/observations", lose_the_reply, times=1)
    box.fill("2024-07-08,990,0")
    box.press("Enter")
    expect(page.get_by_text("Added 1 step, up to 2024-07-08.")).to_be_visible()
    expect(box).to_be_focused()
    expect(box).to_be_empty()

    box.fill("2024-07-08\t991\t0")
    box.press("Enter")
    expect(alert).to_contain_text("2024-07-08 is now 991, but was 990")
    expect(box).to_have_value("2024-07-08\t991\t0")

    rows = [("2024-07-01", 1070, 0), ("2024-07-08", 990, 0), ("2024-07-15", 1000, 0)]
    choose(page, "weekly.xlsx", workbook(*rows))
    alert.get_by_role("button", name="Cases").press("Enter")
    expect(page.get_by_text("Left out 2 rows that the filter had already.")).to_be_visible()
    server.http.post(f"{path}/observations", json={"data": "1010"}).raise_for_status()
    settled(page, 6)

    drawn = traces(page, "Cases")
    assert drawn["Data"]["y"] == [1105, 1030, 1070, 990, 1000, 1010]
    assert dates(drawn["Data"])[-1] == "2024-07-22" and dates(drawn["Forecast"])[0] == "2024-07-29"
    ahead = server.http.get(f"{path}/forecast", params={"steps": len(drawn["Forecast"]["y"])}).json()["steps"]
    assert drawn["Forecast"]["y"] == [step["observation"]["quantiles"]["0.5"] for step in ahead]
    assert ["2024-07-22", "2024-07-29"] in map(dates, plot(page, "Cases").evaluate("plot => plot.data"))
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_bare_model_settles_its_first_file_by_a_click_and_is_forked_and_deleted(
    page, server, expected_errors
):
    expected_errors += ["422", "404"]
    page.goto("/#/filters")
    page.get_by_text("Or start from a model").click()
    page.get_by_label("Model", exact=True).select_option("local_level")
    page.get_by_label("Noise variance").fill("900")
    page.get_by_role("button", name="Start filter").click()
    expect(page.locator("main header")).to_contain_text("Noise variance 900")
    parent = page.url.rpartition("/")[2]

    dropped = page.evaluate_handle(
        "text => { const data = new DataTransfer(); data.items.add(new File([text], 'weekly.csv')); return data }",
        WEEKLY,
    )
    page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
    expect(page.locator(".feed .error")).to_contain_text("several numeric columns")
    assert "--" not in page.locator("main").inner_text()
    page.get_by_role("button", name="Cases", exact=True).click()
    settled(page, 3)
    expect(plot(page, "Log evidence").locator(".trace").first).to_be_attached()

    page.get_by_role("button", name="Fork").click()
    expect(page.get_by_role("link", name=parent[:6])).to_be_visible()
    assert traces(page, "Cases")["Data"]["y"] == [1105, 1030, 1070]
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    page.locator(f"a[href$='{parent}']").filter(has_text="local_level").click()
    settled(page, 3)
    server.http.delete(f"/v1/filters/{parent}").raise_for_status()
    expect(page.get_by_text("This filter has been deleted")).to_be_visible()


def test_a_revised_filter_shows_its_notice_and_then_only_the_seam(page, server, tmp_path):
    rules = Rules(server, tmp_path)
    path = rules.filter()
    page.goto(f"/#{path.removeprefix('/v1')}")
    evidence = page.locator(".stat", has_text="Log evidence").first.locator(".value")
    settled(page, 5)
    stored = evidence.inner_text()
    notice, seam = page.locator(".warning", has_text="replay"), page.get_by_text("first 5 steps as stored")

    rules.change({"sd": 2.0})
    server.http.get(f"{path}/forecast").raise_for_status()
    expect(notice).to_have_count(1)
    expect(evidence).not_to_have_text(stored)
    for value in DATA[5:7]:
        push(server, path, [value])
    expect(notice).to_have_count(0)
    expect(seam).to_be_visible()
