import re
from pathlib import Path

import pytest

from rankmap import load
from rankmap.views.facts import facts
from rankmap.views.findings import findings
from tests.support.policies import Known, cube, halves, staged

AB = ["a", "b"]


class Sure(Known):
    expected_loss, loss_bound, error_probability, sharing = 120.4, 310.0, 0.031, None
    history = ((5000, 120.4),)


def test_findings_give_each_figure_in_the_outcome_s_unit():
    policy = Sure(
        cube(3),
        ["buy", "rent"],
        lambda z, x, y: [440_000 * x, 440_000 * (x + y - 0.6)],
        outcome={"name": "profit", "unit": "EUR"},
        goal="maximize",
        sd=1000,
    )
    value, doubt, inputs = findings(policy)
    said = re.fullmatch(
        r"Following the map raises profit by 35,200 EUR on average \(95% interval (.*) to (.*)\), "
        "compared with always choosing “buy”, the best single action. Higher is better.",
        value,
    )
    reach = 1.96 * 0.4 * 1000 * 2**0.5  # The map rents in 40% of the states.
    ends = [float(end.replace(",", "")) for end in said.groups()]
    assert ends == pytest.approx([35_200 - reach, 35_200 + reach], abs=60)
    assert all(
        part in doubt
        for part in ("is 3.1%", "lose 120 EUR", "than 310 EUR", "About 7,600 more runs")
    )
    assert inputs.startswith("The choice depends most on x2: a map that ignored it would lose 35,")
    assert inputs.endswith("Ignoring x0 or x1 would lose next to nothing.")


def test_a_map_of_one_action_says_so_and_has_one_rule():
    policy = Sure(cube(3), AB, lambda x, y, z: [x + 1, x])
    assert findings(policy)[0].startswith("Always choose “b”:")
    assert str(policy.rules()) == "Always choose b.\n\nThis rule loses no more than the map."
    assert list(policy.map().axes) == ["x0", "x1"]


def test_a_multi_stage_policy_leads_with_its_value():
    assert "totals 4.50 on average (95% interval 4.25 to 4.75" in findings(staged(halves()))[0]


def test_the_facts_are_the_policy_s_own_and_the_quick_ones_blank_what_is_costly():
    full, quick = facts(halves()), facts(halves(), quick=True)
    for name in (
        "gain",
        "importance",
        "loss_bound",
        "best_single_action",
        "runs_to_halve",
        "error_probability",
    ):
        assert full[name] == getattr(halves(), name)
        assert quick[name] is None
    assert set(full) - set(quick) == {"expected_loss"}


@pytest.mark.parametrize("name", ["policy-1.rankmap", "staged-policy-1.rankmap"])
def test_a_policy_file_of_the_first_format_can_be_explained(name):
    policy = load(Path(__file__).parents[1] / "formats" / name)
    assert facts(policy)["gain"] == pytest.approx(policy.rules(1).extra_loss)
    assert policy.rules().extra_loss < policy.gain
