"""The page of jobs with several outcomes, listed states, or no inputs."""

from playwright.sync_api import expect

from tests.support.questions import ODD, ONE, PRICED, STAFFING, TWO, values
from tests.support.server import wait_for


def opened(site, page, spec, places):
    """A job whose map comes from imported calls."""
    id = site.post("?paused=true", spec | {"all_actions": True, "budget": {"runs": 0}})["id"]
    seen = [{"x": x, "seed": k, "values": values(x, None, 3, k)} for k, x in enumerate(places, 1)]
    site.post(f"/{id}/observations", {"observations": seen})
    site.post(f"/{id}/resume", {})
    wait_for(lambda: site.job(id)["state"] == "done")
    site.open(page, f"/jobs/{id}")


def test_the_map_shows_where_no_action_will_do_and_what_the_others_give(site, page):
    opened(site, page, STAFFING, [{"x": k / 9} for k in range(10)])
    expect(page.locator(".key").first).to_contain_text("none meets the requirements")
    expect(page.locator(".rules .scroll tr").last).to_contain_text("no action")
    expect(page.locator(".rules thead").first).to_contain_text(ODD)
    expect(page.locator(".figures")).to_contain_text("Breaks a requirement")
    for x, said in (
        ("0.6", "it gives cost"),
        ("0.95", "No action is sure to meet the requirements."),
    ):
        page.locator(".lookup input").fill(x)
        page.get_by_role("button", name="Look up").click()
        expect(page.locator(".lookup")).to_contain_text(said)


def test_listed_states_are_a_table_at_the_price_that_is_typed(site, page):
    states = [{"ward": "<i>East</i>", "x": 0.9}, {"ward": "West", "x": 0.2}]
    weight = {"weight": {"states": states, "only": True}}
    opened(site, page, PRICED | weight, [{"x": 0.9}, {"x": 0.2}] * 2)
    east = page.locator(".listing tbody tr").first
    expect(east).to_contain_text("<i>East</i>")
    expect(east).to_contain_text(ONE)
    page.get_by_label("price").fill("4")
    page.get_by_label("price").blur()
    expect(east).to_contain_text(TWO)


def test_without_inputs_there_is_a_ranking(site, page):
    opened(site, page, {"actions": STAFFING["actions"], "objective": "wait"}, [{}] * 3)
    expect(page.locator(".listing")).to_contain_text(f"Choose {TWO}")
    expect(page.locator(".listing .bars tr")).to_have_count(2)
    expect(page.locator(".compared thead")).to_contain_text("Chance best")
