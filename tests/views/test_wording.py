import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rankmap.views.wording import labels, number, percent, span


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (55_000.0, "55,000"),
        (1_018_373, "1,018,373"),
        (0.012345, "0.0123"),
        (-2.5, "-2.5"),
        (-0.0, "0"),
        (999.96, "1,000"),
        (1.234e-9, "1.23e-09"),
    ],
)
def test_numbers_are_written_out(value, text):
    assert number(value) == text


def test_a_share_is_none_or_all_only_if_it_is():
    shares = (0, 1e-5, 0.012, 0.4, 0.996, 0.99999, 1)
    texts = ["0%", "under 0.1%", "1.2%", "40%", "99.6%", "over 99.9%", "100%"]
    assert list(map(percent, shares)) == texts


def test_long_names_show_the_part_in_which_they_differ():
    names = [
        f"vaccinate everyone in the {part} district before winter" for part in ("north", "east")
    ]
    assert labels([*names, "wait"], 20) == ["vaccin…north distri…", "vaccin…east distric…", "wait"]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.text("ab ", min_size=8, max_size=30), unique=True), st.integers(5, 20))
def test_labels_of_different_names_differ_and_stay_short(names, width):
    shown = labels(names, width)
    assert len(set(shown)) == len(names)
    assert all(len(label) <= width + 5 for label in shown)


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (-0.0244, 0.0714, "−0.024 to 0.071"),
        (-6304.2, 168503, "−6,304 to 168,503"),
        (2, 2, "2 to 2"),
    ],
)
def test_both_ends_of_an_interval_are_written_alike(low, high, text):
    assert span(low, high) == text
