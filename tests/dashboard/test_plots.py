"""The plots hold the job's own numbers, and follow from the shape of what it reports."""

import math

import pytest
from playwright.sync_api import expect

from tests.dashboard.plots import dates, plot, traces

MARKUP = "<b>flow</b> &amp; <a href='x'>more</a>"


def test_a_band_lies_over_its_data_on_their_dates(page, server):
    dataset = server.upload(f"date,{MARKUP}\n2024-01-01,1000\n2024-01-02,\n2024-01-09,1300\n".encode())
    job = server.run("local_level", dataset=dataset, particles=50, seed=1)
    page.goto(f"/#/jobs/{job['id']}/live")
    low_to_high, _, mean, data = traces(page, f"Level of {MARKUP}").values()
    summaries = [record["summary"]["level"] for record in job["result"]["history"]]
    assert mean["y"] == [summary["mean"] for summary in summaries]
    assert low_to_high["low"] == [summary["quantiles"]["0.05"] for summary in summaries]
    assert dates(mean) == ["2024-01-01", "2024-01-02", "2024-01-09"]
    assert (data["x"], data["y"]) == (mean["x"], [1000, None, 1300])
    expect(plot(page, f"Level of {MARKUP}").locator(".legend").last).to_have_text(MARKUP)


def test_a_long_series_is_thinned_but_keeps_its_spike(page, server):
    data = [1000 + 100 * math.sin(step / 50) for step in range(3000)]
    data[1234] = 1500
    job = server.run("local_level", data=data, particles=5, seed=1)
    page.goto(f"/#/jobs/{job['id']}")
    # The result opens on the last steps, with every record of them.
    page.wait_for_function("() => document.querySelector('.plot')?.data?.[2].x.at(-200) === 2800")
    expect(page.get_by_role("button", name="Show all")).to_be_visible()
    page.get_by_role("link", name="Filter", exact=True).click()
    evidence = traces(page, "Log evidence")["Log evidence"]
    assert len(evidence["y"]) < 700
    marks = traces(page, "Effective sample size")["Resampled"]["x"]
    assert marks and all(job["result"]["history"][round(x) + 1]["resampled"] for x in marks)
    assert evidence["y"][-1] == job["result"]["log_evidence"]
    assert page.evaluate(
        "() => [...document.querySelectorAll('.plot')].some(plot => plot.data?.some(t => t.y.includes(1500)))"
    )
    plot(page, "Log evidence").focus()
    for _ in range(3):
        page.keyboard.press("+")
        traces(page, "Log evidence")
    # The page has only some of the records, and fetches the others when it is zoomed.
    page.wait_for_function(
        "plot => plot.data[0].x.every((x, at, all) => !at || x === all[at - 1] + 1)",
        arg=plot(page, "Log evidence").element_handle(),
    )
    near = traces(page, "Log evidence")["Log evidence"]
    assert 375 <= len(near["x"]) <= 390
    assert near["y"] == [job["result"]["history"][step]["log_evidence"] for step in near["x"]]
    assert traces(page, "Level")["Mean"]["x"] == near["x"]


def test_paths_in_a_structure_are_drawn_in_the_plane(page, server):
    params = {"birth_rate": 1, "clutter_rate": 1}
    dataset = server.run("mot", task="simulation", steps=4, seed=1, params=params)["result"]["dataset"]
    job = server.run("mot", dataset=dataset, particles=200, seed=1, params=params)
    structure = server.http.get(f"/v1/jobs/{job['id']}/posterior").json()["structures"][0]
    for tab in ("", "/posterior"):
        page.goto(f"/#/jobs/{job['id']}{tab}")
        drawn = traces(page, "tracks")["One sample"]
        expect(page.locator(".figure h3").first).to_have_text("tracks")
        points = [[x, y] for x, y in zip(drawn["x"], drawn["y"], strict=True) if x is not None]
        assert points == [point for track in structure["tracks"] for point in track] != []


def test_the_eager_estimate_is_near_an_eager_run(page, server):
    dataset = server.run("rbpf", task="simulation", steps=30, seed=1)["result"]["dataset"]
    lazy, eager = (
        server.run("rbpf", dataset=dataset, particles=200, seed=1, copy=copy) for copy in ("lazy", "eager")
    )
    page.goto(f"/#/jobs/{lazy['id']}/memory")
    copied = traces(page, "Objects copied")
    assert copied["This run"]["y"][-1] == lazy["result"]["history"][-1]["memory"]["copies"]
    # A particle is measured again by the time that it has grown by a tenth.
    assert copied["Eager copies (estimate)"]["y"][-1] == pytest.approx(
        eager["result"]["history"][-1]["memory"]["copies"], rel=0.1
    )
    expect(plot(page, "Family tree of the survivors").locator(".trace path").first).to_be_attached()

    page.goto(f"/#/compare/{lazy['id']},{eager['id']}")
    expect(page.get_by_text("A and B have exactly the same evidence.")).to_be_visible()


def test_evidence_on_different_data_is_not_ranked(page, server):
    jobs = [server.run("local_level", data=[value], particles=5)["id"] for value in (900, 1100)]
    page.goto(f"/#/compare/{','.join(jobs)}")
    expect(page.get_by_text("B saw different data from A")).to_be_visible()
    assert "highest" not in page.locator("main").inner_text()


def test_an_exact_filter_shows_its_whole_posterior_and_explains_its_lack_of_sharing(page, server):
    job = server.run("linear_gaussian", data=[1.0, 2.0] * 30, particles=20, seed=1)["id"]
    page.goto(f"/#/jobs/{job}/posterior")
    page.get_by_text("90% between").first.wait_for()
    expect(page.get_by_text("wider than this histogram")).to_have_count(0)
    page.goto(f"/#/jobs/{job}/memory")
    page.get_by_text("have not been resampled").wait_for()
