import base64
import io
import re

import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

import rankmap
from rankmap.views.figures.legend import tint
from rankmap.views.wording import labels
from tests.support.policies import AWKWARD, MIXED, SQUARE
from tests.support.server import wait_for


def finished(site, by=None, **fields) -> str:
    id = site.submit(**fields)
    site.work(id, by=by)
    wait_for(lambda: site.job(id)["state"] == "done")
    return id


def point_at(page, across, up):
    surface = page.locator(".map .surface")
    box = surface.bounding_box()
    surface.hover(position={"x": across * box["width"], "y": (1 - up) * box["height"]})


@pytest.fixture(scope="module")
def halves(site) -> str:
    return finished(site, constraints=[{"coefficients": {"x": 1, "y": 1}, "high": 1.5}])


def test_the_map_and_the_charts_arrive_with_the_results(site, page):
    id = site.submit(budget={"runs": 200})
    site.open(page, f"/jobs/{id}")
    expect(page.get_by_text("The map appears once every action has some runs.")).to_be_visible()
    site.work(id)
    expect(page.locator(".map .sites circle")).to_have_count(40)
    site.work(id, 10)
    expect(page.locator(".map .sites circle")).to_have_count(50)
    expect(page.locator(".badge")).to_have_text("done")
    expect(page.get_by_role("img", name="Expected loss against runs")).to_be_visible()
    expect(page.get_by_role("img", name=re.compile("^(Mean|Noise) of"))).to_have_count(4)
    runs = site.job(id)["runs_by_action"]
    expect(page.locator(".runs .bars tr")).to_have_text([f"{name}{n}" for name, n in runs.items()])


def test_the_map_has_the_figures_colours_in_the_right_places(site, page, halves):
    site.open(page, f"/jobs/{halves}")
    url = page.locator(".map image").get_attribute("href")
    image = imread(io.BytesIO(base64.b64decode(url.partition(",")[2])))[..., :3]
    assert image[10, 10] == pytest.approx(tint(0), abs=0.01)
    assert image[-10, -10] == pytest.approx(tint(1), abs=0.01)
    assert image[10, -10].min() > 0.85
    expect(page.locator(".map .title")).to_have_text(["x", "y (m)"])


def test_pointing_at_a_state_gives_what_classify_does(site, page, halves):
    site.open(page, f"/jobs/{halves}")
    point_at(page, 0.2, 0.7)
    state = re.fullmatch(r"x = (.+), y = (.+) m", page.locator(".state").inner_text())
    x, y = map(float, state.groups())
    assert (x, y) == pytest.approx((0.2, 0.7), abs=0.01)
    points = {"points": [{"x": x, "y": y}]}
    (answer,) = site.post(f"/{halves}/classify", points)["points"]
    name, mean, interval, chance = page.locator(".readout .chosen > *").all_inner_texts()
    assert (name, chance) == ("left", ">99%")
    middle, reach = answer["mean"]["left"], 1.96 * answer["sd"]["left"]
    shown = [float(text) for text in (mean, *interval.split(" to "))]
    assert shown == pytest.approx([middle, middle - reach, middle + reach], abs=1e-3)

    page.locator(".map .chart").press("ArrowRight")
    expect(page.locator(".state")).not_to_contain_text(f"x = {state[1]},")
    point_at(page, 0.95, 0.95)
    expect(page.locator(".readout")).to_contain_text("outside the constraints")


def test_one_input_shows_curves(site, page):
    site.open(page, f"/jobs/{finished(site, inputs=SQUARE[:1], goal='maximize')}")
    expect(page.locator(".map .line")).to_have_count(2)
    point_at(page, 0.9, 0.5)
    expect(page.locator(".readout tbody th")).to_have_text(["left", "right"])
    expect(page.locator(".readout")).to_contain_text("Choose left")
    expect(page.get_by_label("Across")).to_be_hidden()


def test_with_more_inputs_the_user_picks_the_slice(site, page):
    site.open(page, f"/jobs/{finished(site, inputs=[SQUARE[0], *MIXED])}")
    titles, readout = page.locator(".map .title"), page.locator(".readout")
    expect(titles.first).to_have_text("x")
    page.get_by_role("combobox", name="Up").select_option("dose (µg/L)")
    page.get_by_label("Across").select_option("crew")
    expect(titles).to_have_text(["crew", "dose (µg/L)"])
    page.locator(".slice").get_by_role("combobox", name="soil").select_option("loam")
    expect(readout).to_contain_text("soil = loam")
    for position, choice in (("10", "Choose left"), ("90", "Choose right")):
        page.get_by_role("slider", name="x").fill(position)
        expect(readout).to_contain_text(choice)

    page.get_by_role("combobox", name="Up").select_option("crew")
    expect(titles).to_have_text(["dose (µg/L)", "crew"])
    page.get_by_role("combobox", name="Up").select_option("none: show curves")
    expect(page.locator(".map .line")).to_have_count(2)
    expect(page.get_by_role("slider", name="crew")).to_be_visible()


def test_failures_are_explained_and_names_stay_text(site, page):
    name = '<script>document.title = "run"</script>'
    inputs = [
        {"name": "__proto__", "low": 0, "high": 1, "unit": "<i>m</i>"},
        {"name": "a, b & c=d", "low": 0, "high": 1},
        {"name": "<svg onload=f()>", "type": "categorical", "values": ["<u>", '"']},
    ]
    actions = [*AWKWARD[1:], "constructor"]
    id = site.submit(name=name, inputs=inputs, actions=actions)
    site.work(id, fails=lambda x: x["a, b & c=d"] < 0.4)
    site.open(page)
    page.get_by_role("link", name=name).click()

    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    expect(page.locator(".map .title")).to_have_text(["__proto__ (<i>m</i>)", "a, b & c=d"])
    expect(page.locator(".runs .bars th")).to_have_text(actions)
    expect(page.locator(".map")).to_contain_text("simulator fails")
    failure = page.get_by_text("The simulator failed on")
    expect(failure).to_contain_text("<b>it diverged</b>")
    page.get_by_label("Across").select_option("<svg onload=f()>")
    page.get_by_role("slider", name="__proto__").fill("100")
    expect(page.locator(".state")).to_contain_text("__proto__ = 1 <i>m</i>")
    expect(page.locator("main :is(script, img, b, u, svg[onload])")).to_have_count(0)


def test_a_job_that_can_t_go_on_says_why(site, page):
    id = site.submit()
    wait_for(lambda: site.work(id, fails=lambda x: True) or site.job(id)["state"] == "failed")
    site.open(page, f"/jobs/{id}")
    expect(page.get_by_text("The job stopped")).to_contain_text("it diverged")
    expect(page.get_by_role("button", name="Resume")).to_be_visible()


def test_downloads_carry_the_token_and_the_slice(site, page, halves, tmp_path):
    def download(button):
        with page.expect_download() as started:
            page.get_by_role("button", name=button).click()
        started.value.save_as(path := tmp_path / started.value.suggested_filename)
        return path

    site.open(page, f"/jobs/{halves}")
    page.get_by_role("combobox", name="Up").select_option("none: show curves")
    assert len(download("Map as CSV").read_text().splitlines()) == 1 + 401
    assert download("PNG").read_bytes().startswith(b"\x89PNG")
    page.get_by_role("combobox", name="Figure").select_option("expected loss")
    assert "expected loss" in download("SVG").read_text()
    assert rankmap.load(download("Policy file")).actions == ["left", "right"]


def test_the_page_leads_with_the_findings_and_rules_whose_number_can_be_chosen(site, page):
    outcome = {"name": "cost", "unit": "EUR"}
    id = finished(site, inputs=[*MIXED[1:3], *SQUARE], outcome=outcome, seed=5, by="x")
    site.open(page, f"/jobs/{id}")
    expect(page.locator(".identity")).to_have_text(f"Job {id} · external workers · seed 5")
    expect(page.locator(".findings > p")).to_have_text(site.job(id)["findings"])
    expect(page.locator(".findings")).to_contain_text(re.compile(r"lowers cost by 0\.1\d* EUR"))
    expect(page.locator(".findings .bars th").first).to_have_text("x")
    expect(page.locator(".map .title").filter(has_text=re.compile("^x$"))).to_be_visible()
    conditions = page.locator(".rules > div > .scroll tbody th")
    expect(conditions).to_have_text([rule["when"] for rule in site.job(id, "/rules")["rules"]])
    page.get_by_text("Fewer rules, or more").click()
    page.get_by_role("radio", name="1").check()
    expect(conditions).to_have_text(["always"])

    page.get_by_label("Across").select_option("x")
    page.get_by_role("combobox", name="Up").select_option("crew")
    page.locator(".slice").get_by_role("combobox", name="soil").select_option("loam")
    page.get_by_label("Show where the simulator was run").uncheck()
    page.reload()
    expect(page.locator(".map .title")).to_have_text(["x", "crew"])
    expect(page.locator(".state")).to_contain_text("soil = loam")
    expect(conditions).to_have_text(["always"])
    expect(page.locator(".map .sites")).to_have_css("display", "none")
    with page.expect_download() as started:
        page.get_by_role("button", name="Report").click()
    report = started.value.path().read_text()
    assert "<th>always</th>" in report
    assert b"soil = loam" in base64.b64decode(re.search('src="data:.*?,(.*?)"', report)[1])


def test_a_typed_in_state_gets_what_classify_does(site, page, halves):
    site.open(page, f"/jobs/{halves}")
    form = page.locator(".lookup")
    for x, y, text in ((0.123, 0.5, "Choose left"), (0.9, 0.9, "outside the constraints")):
        form.get_by_label("x").fill(str(x))
        expect(form).not_to_contain_text("Choose")
        form.get_by_label("y (m)").fill(str(y))
        page.keyboard.press("Enter")
        expect(form).to_contain_text(text)
        (answer,) = site.post(f"/{halves}/classify", {"points": [[x, y]]})["points"]
        shown = float(form.locator(".chosen td").first.inner_text())
        assert shown == pytest.approx(answer["mean"][answer["action"]], abs=1e-3)


def test_runs_can_be_imported_and_the_job_deleted(site, page):
    def send(table):
        file = {"name": "runs.csv", "mimeType": "application/vnd.ms-excel", "buffer": table}
        page.get_by_label("Table").set_input_files(file)
        page.get_by_role("button", name="Import runs").click()

    id = site.submit()
    site.open(page, f"/jobs/{id}")
    page.get_by_role("button", name="Import").click()
    send(b"x;y;action;value\n7;0,5;left;1\n")
    expect(page.get_by_role("alert")).to_contain_text("from 0 to 1")
    page.get_by_text("How to read it").click()
    page.get_by_label("Columns to read").fill("value=total\n")
    page.get_by_label("With bad rows").select_option("skip them")
    send(b"x;y;action;total;who\n0,1;0,5;left;1,5;me\n0,2;0,5;right;2;me\n7;0,5;left;1;me\n")
    told = "Imported 2 runs.*total as value.*Ignored: who.*Bad rows skipped: 1"
    expect(page.get_by_role("status")).to_contain_text(re.compile(told, re.DOTALL))

    page.get_by_role("button", name="Delete").click()
    assert site.job(id)["observed_runs"] == 2
    page.get_by_role("button", name="Delete for good").click()
    expect(page.get_by_role("heading", name="Jobs")).to_be_visible()
    assert site.http.get(f"/v1/jobs/{id}").status_code == 404


def test_a_phone_shows_everything_legibly(site, page):
    actions = [f"vaccinate all of district {k} before the winter comes" for k in range(12)]
    inputs = [{"name": "price", "low": 0, "high": 2_000_000, "unit": "EUR"}, SQUARE[1]]
    id = site.submit(name="a job with quite a long name", inputs=inputs, actions=actions)
    site.work(id)
    page.set_viewport_size({"width": 375, "height": 700})
    overflow = (
        "[...document.querySelectorAll('html, .scroll')].some((e) => e.scrollWidth > e.clientWidth)"
    )
    site.open(page)
    page.get_by_role("link", name="quite a long name").wait_for()
    assert not page.evaluate(overflow)
    page.get_by_role("link", name="quite a long name").click()
    expect(page.locator(".readout tbody tr")).to_have_count(12)
    expect(page.locator(".rules table").first).to_be_visible()
    expect(page.locator(".map .axes")).to_contain_text("1,000,000")
    assert not page.evaluate(overflow)
    assert page.locator(".readout .scroll").evaluate("(e) => e.scrollHeight <= e.clientHeight")
    scales = page.locator(".chart").evaluate_all("(all) => all.map((e) => e.getScreenCTM().a)")
    assert min(scales) > 0.95
    names = page.evaluate(
        "async (n) => (await import('./static/format.js')).labels(n, 20)", actions
    )
    assert names == labels(actions, 20)


def test_the_saving_and_the_map_come_first_and_the_check_and_comparison_follow(site, page):
    id = site.submit(budget={"runs": 160, "check": 80}, outcome={"unit": "EUR"})
    site.work(id)
    site.work(id, 20)
    wait_for(lambda: site.job(id)["state"] == "done")
    page.set_viewport_size({"width": 1280, "height": 900})
    site.open(page, f"/jobs/{id}")
    expect(page.locator(".figures dt").nth(0)).to_have_text("The map saves")
    expect(page.locator(".figures dd").nth(1)).to_contain_text("on 80 fresh runs")
    assert page.locator(".map .surface").bounding_box()["y"] < 400
    expect(page.locator(".compared tbody tr").first).to_contain_text("baseline")
    page.get_by_role("link", name="Jobs").click()
    expect(page.locator(".jobs tbody tr").first).to_contain_text("EUR")


def test_a_job_of_imported_runs_shows_the_runs_that_it_has(site, page):
    id = site.submit(budget={"runs": 0})
    rows = [f"{k / 20},0.5,{a},{k * (a == 'left')}" for k in range(20) for a in ("left", "right")]
    table = "\n".join(["x,y,action,value", *rows])
    site.http.post(
        f"/v1/jobs/{id}/observations", content=table, headers={"Content-Type": "text/csv"}
    )
    wait_for(lambda: site.job(id)["state"] == "done")
    site.open(page, f"/jobs/{id}")
    expect(page.locator(".status")).to_contain_text("made from imported runs")
    expect(page.locator(".figures")).to_contain_text("40 imported runs")
    expect(page.locator(".runs .bars tr")).to_have_text(["left20", "right20"])
