import json

from playwright.sync_api import expect

from tests.service.test_engines import PLACE
from tests.service.test_filters import push, start


def test_a_job_names_its_engine_and_an_older_one_shows_without(page, server):
    engine = page.locator(".engine")
    job = server.run("local_level", data=[1120, 1160, 963])
    page.goto(f"/#/jobs/{job['id']}")
    expect(engine).to_have_text("Engine: compiled")
    page.goto(f"/#/jobs/{server.submit('hoarding', task='simulation', steps=3, particles=1000)}")
    expect(engine).to_contain_text(f"Engine: Python · {PLACE}")

    def answer(route):
        route.fulfill(content_type="application/json", body=json.dumps(job))

    page.route(f"{server.url}/v1/jobs/{job['id']}?history=false", answer)
    job["result"]["engine_note"] = "<b>note</b>"
    page.goto(f"/#/jobs/{job['id']}")
    expect(engine).to_contain_text("<b>note</b>")
    del job["result"]["engine"], job["result"]["engine_note"]
    page.reload()
    expect(page.locator(".outlook-main .marks")).to_be_visible()
    expect(engine).to_have_count(0)


def test_a_job_that_cannot_be_compiled_shows_its_lines_as_text(page, server):
    page.goto(f"/#/jobs/{server.submit('hoarding', data=[0.0], engine='compiled')}")
    for text in ("Hoarding cannot be compiled", "<img src=x onerror=alert(1)>", "all particles share"):
        expect(page.locator(".failure")).to_contain_text(text)


def test_a_live_filter_says_when_python_takes_over(page, server):
    path = start(server, "multiplying")
    page.goto(f"/#{path.removeprefix('/v1')}")
    expect(page.locator(".engine")).to_have_text("Engine: compiled")
    push(server, path, [0.0] * 5)
    expect(page.locator(".engine")).to_contain_text("Python took over at step 3")
