from playwright.sync_api import expect

TABLE = "year,river,flow\n2001,<b>Nile</b>,1120\n2000,<b>Nile</b>,1160\n2000,Niger,963\n2001,Niger,900\n"


def test_a_job_with_several_series_plots_one_at_a_time_and_runs_again_with_its_options(page, server):
    job = server.run("local_level", data=TABLE, by="river", particles=50)
    page.goto(f"/#/jobs/{job['id']}/posterior")
    page.locator(".job-settings summary").click()
    expect(page.get_by_text("Sorted the rows by 'year'.")).to_be_visible()
    chooser = page.get_by_label("The plots are of the series")
    expect(chooser).to_have_value("<b>Nile</b>")
    with page.expect_response(lambda reply: reply.url.endswith("/posterior?series=Niger") and reply.ok):
        chooser.select_option("Niger")
    expect(page.get_by_text("Sampled trajectories")).to_be_visible()
    page.get_by_role("link", name="Filter", exact=True).click()
    expect(page.get_by_label("Plot: Log evidence")).to_be_visible()
    expect(chooser).to_have_value("Niger")
    page.get_by_role("link", name="Change and run again").click()
    page.get_by_text("The same request in code").click()
    expect(page.locator("#request")).to_contain_text('"by": ["river"]')
