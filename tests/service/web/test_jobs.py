import re

from playwright.sync_api import expect


def test_the_page_forbids_other_origins_and_inline_code(site):
    policy = site.http.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert site.http.get("/static/routes.py").status_code == 404


def test_a_token_is_asked_for_and_can_be_forgotten(site, page):
    site.submit(name="behind the token")
    site.open(page, token="not-the-right-one")
    expect(page.get_by_role("alert")).to_have_text("The service did not accept that token.")
    page.get_by_label("Token").fill(f" {site.token} ")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="behind the token")).to_be_visible()
    page.reload()
    expect(page.get_by_role("link", name="behind the token")).to_be_visible()
    page.get_by_role("button", name="Forget token").click()
    expect(page.get_by_label("Token")).to_be_visible()


def test_the_list_follows_each_job_s_progress(site, page):
    id = site.submit(name="in the list")
    site.open(page)
    row = page.get_by_role("row").filter(has_text="in the list")
    expect(row).to_contain_text("0 of 160 runs")
    site.work(id, 10)
    expect(row).to_contain_text("40 of 160 runs")
    expect(row.get_by_role("progressbar")).to_have_attribute("value", "0.25")


def test_a_job_can_be_paused_resumed_extended_and_cancelled(site, page):
    id = site.submit()
    site.open(page, f"/jobs/{id}")
    for button, state in (("Pause", "paused"), ("Resume", "running")):
        page.get_by_role("button", name=button).click()
        expect(page.locator(".badge")).to_have_text(state)

    page.get_by_role("button", name="Extend").click()
    page.get_by_role("spinbutton", name="Runs").fill("500")
    page.get_by_role("button", name="Set budget").click()
    expect(page.locator(".figures")).to_contain_text("0 of 500 runs")

    page.get_by_role("button", name="Cancel").click()
    assert site.job(id)["state"] == "running"
    page.get_by_role("button", name="Cancel for good").click()
    expect(page.locator(".badge")).to_have_text("cancelled")


def test_a_read_only_token_is_told_why_it_can_t_act(site, page):
    id = site.submit()
    site.open(page, f"/jobs/{id}", site.read_token)
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("alert")).to_contain_text("read")
    assert site.job(id)["state"] == "running"


def test_an_unknown_job_and_a_lost_connection_are_reported(site, page):
    site.open(page, "/jobs/j000000000000")
    expect(page.get_by_role("alert")).to_contain_text("j000000000000")
    page.context.set_offline(True)
    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_role("alert")).to_have_text("The service can't be reached.")
    page.context.set_offline(False)
    expect(page.get_by_role("alert")).to_have_count(0)


def test_the_form_shows_the_service_s_objection_and_keeps_what_was_typed(site, page):
    site.open(page, "/new")
    page.get_by_label("Name").fill("kept")
    page.get_by_text("More of the spec").click()
    page.get_by_label("Other fields").fill('{"replicats": 5}')
    page.get_by_role("button", name="Start").click()
    expect(page.get_by_role("alert")).to_contain_text("did you mean 'replicates'")
    expect(page.get_by_label("Name")).to_have_value("kept")


def test_the_form_starts_a_multi_stage_job_whose_stages_can_be_browsed(site, page):
    site.open(page, "/new")
    page.get_by_label("Simulator").select_option("bermudan-put")
    page.get_by_label("dates").fill("3")
    page.get_by_label("Runs").fill("3000")
    page.get_by_label("Seed").fill("7")
    page.get_by_text("More of the spec").click()
    page.get_by_label("Other fields").fill('{"stages": {"horizon": 3, "paths": 1000}}')
    page.get_by_role("button", name="Start").click()

    expect(page.locator(".badge")).to_have_text(re.compile("done|failed"))
    assert page.locator(".badge").inner_text() == "done", page.locator("main").inner_text()
    spec = site.job(page.url.rpartition("/")[2], "/spec")
    assert (spec["simulator"]["params"], spec["seed"]) == ({"dates": 3}, 7)
    assert spec["budget"]["runs"] == 3000
    expect(page.locator(".figures")).to_contain_text(re.compile("3 of 3.*1,000 fresh paths"))
    with page.expect_response(re.compile("stage=1")) as reply:
        page.get_by_role("slider", name="Stage").fill("1")
    assert reply.value.ok
    expect(page.locator(".stage")).to_contain_text("Stage 1")
