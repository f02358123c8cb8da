"""From an awkward file to the right series, by clicks."""

from playwright.sync_api import expect

from tests.dashboard import form
from tests.dashboard.plots import dates, traces
from tests.data.test_preview import workbook

MARKUP = "<img src=x onerror=alert(1)>"
AWKWARD = (
    f"Date\tRegion\t{MARKUP}\tCases\n"
    f"01/01/2023\t{MARKUP}\t7\t2,120\n01/01/2023\tSouth\t3\t1,500\n"
    f"01/02/2023\t{MARKUP}\t5\t<5\n01/02/2023\tSouth\t4\t1,750\n"
    f"01/04/2023\t{MARKUP}\t6\t1,963\n01/04/2023\tSouth\t9\t1,250\n"
)
SEND = """([type, text]) => {
    const data = new DataTransfer();
    if (type === "paste") data.setData("text/plain", text);
    else data.items.add(new File([new Uint8Array(text)], "book.xlsx"));
    const init = { bubbles: true, cancelable: true, clipboardData: data, dataTransfer: data };
    document.querySelector("h1").dispatchEvent(new (type === "paste" ? ClipboardEvent : DragEvent)(type, init));
}"""


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def drawn(page, title):
    expect(page.locator(".intake .reading")).not_to_have_attribute("aria-busy", "true")
    return traces(page, title)


def test_pasted_cells_are_settled_by_clicks_and_the_job_gets_what_was_drawn(page, server):
    page.goto("/#/new")
    expect(page.get_by_role("button", name="Paste cells")).to_be_visible()
    page.evaluate(SEND, ["paste", AWKWARD])
    expect(page.get_by_role("radio", name="Cases")).to_be_checked()
    form.press(page)
    expect(page.locator(".doubt")).to_be_focused()
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Day first: 1 February")).to_be_focused()
    page.keyboard.press("Enter")
    click(page, "One series for each Region")
    click(page, "Decimal point: it is 2120")
    expect(page.locator("td.faulty")).to_have_text("<5")
    assert "--" not in page.locator("main").inner_text()
    click(page, "Take '<5' as missing")
    assert {name: x["y"] for name, x in drawn(page, "Cases").items()} == {
        MARKUP: [2120, None, 1963],
        "South": [1500, 1750, 1250],
    }
    page.get_by_role("radio", name=MARKUP).check()
    assert drawn(page, MARKUP)["South"]["y"] == [3, 4, 9]
    expect(page.get_by_role("radio", name=MARKUP)).to_be_focused()
    assert page.locator("main img").count() == 0
    click(page, "Undo")
    page.get_by_label("Region", exact=True).select_option(label="Only South")
    expect(page.get_by_text("3 steps from 2023-01-01 to 2023-04-01")).to_be_visible()
    click(page, "Make the skipped periods missing values")
    expect(page.get_by_text("4 steps from 2023-01-01 to 2023-04-01, 1 missing")).to_be_visible()

    page.reload()
    trace = drawn(page, "Cases")["Cases"]
    assert (dates(trace), trace["y"]) == ([f"2023-0{month}-01" for month in "1234"], [1500, 1750, None, 1250])
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
    job = form.start(page)
    server.http.post(f"/v1/jobs/{job}/cancel")
    taken = server.http.get(f"/v1/jobs/{job}/observations?as_given=true").json()
    assert (taken["labels"], taken["values"]) == (dates(trace), trace["y"])


def test_a_dropped_workbook_is_uploaded_once_and_its_reading_can_be_overruled(page, server, expected_errors):
    book, uploads = workbook(First=[1, 2, 3], Second=[7, 5, 6]), []
    assert server.http.post("/v1/datasets", content=book).status_code == 422
    page.on(
        "request",
        lambda request: request.method == "POST" and "datasets?" in request.url and uploads.append(1),
    )
    page.goto("/#/new")
    expect(page.get_by_role("button", name="Paste cells")).to_be_visible()
    page.evaluate(SEND, ["drop", list(book)])
    click(page, "Second")
    assert drawn(page, "n")["n"]["y"] == [7, 5, 6]
    page.get_by_label("Sheet", exact=True).select_option(label="First")
    assert drawn(page, "n")["n"]["y"] == [1, 2, 3]
    page.get_by_label("Time", exact=True).select_option(label="None: rows in order")
    assert drawn(page, "n")["n"]["x"] == [0, 1, 2]
    assert len(uploads) == 1

    expected_errors.append("status of 422")
    page.evaluate(SEND, ["drop", list(b"%PDF-1.7")])
    expect(page.get_by_text("The file is a PDF")).to_be_visible()
    job = form.start(page)
    server.http.post(f"/v1/jobs/{job}/cancel")
    spec = server.job(job)["spec"]
    assert (spec["sheet"], spec["time"], spec["columns"]) == ("First", ["none"], ["n"])
