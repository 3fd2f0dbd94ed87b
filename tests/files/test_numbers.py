"""Whatever is written for a number is read back as that number, or refused as ambiguous."""

import csv
import io
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rankmap.files.reading import Reading
from rankmap.files.runs import read_runs
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec

SPEC = Spec.parse(
    {"inputs": [{"name": "x", "low": 0, "high": 1}], "actions": ["a", "b"], "budget": {"runs": 0}}
)


def like_r(number):
    """Fifteen digits at most, and whichever of the two forms is shorter."""
    digits = Decimal(f"{number:.15g}").normalize()
    fixed, places = f"{digits:f}", len(digits.as_tuple().digits) - 1
    scientific = f"{number:.{places}e}"
    return scientific if len(scientific) < len(fixed) else fixed


# Each gives the digits, with a comma between thousands, and what stands around them.
PROGRAMS = [repr, like_r, *(f"{{:{form}}}".format for form in ("g", ".3f", ".3e", ".4g", ".18e"))]
SPREADSHEETS = [f"{{:{form}}}".format for form in (".15G", ",.0f", ",.2f", ",.3f", ".2E", ".3E")]
DRESSES = ["{}", "${}", "{} €", "CHF {}", "{}\u00a0kr"]
SEPARATORS = {".": [",", " ", "’"], ",": [".", "\u00a0", "\u202f"]}
DELIMITERS = {".": ",\t", ",": ";\t"}

NUMBERS = st.one_of(
    st.floats(-1e100, 1e100),
    st.integers(-(10**7), 10**7).map(float),
    st.builds(lambda m, e: float(f"{m}e{e}"), st.integers(-999_999, 999_999), st.integers(-12, 6)),
    st.integers(1000, 999_999).map(lambda thousandths: thousandths / 1000),
)


def read(cells, delimiter=",", **options):
    rows = [["x", "action", "value"], *(["1", "a", cell] for cell in cells)]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    (entry,) = read_runs(text.getvalue().encode(), SPEC, Reading.of(options)).split({})[1]
    return entry.values


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.data(), st.sampled_from(".,"), st.lists(NUMBERS, min_size=1, max_size=3))
def test_a_number_is_never_read_as_another(data, mark, numbers):
    pick = lambda options: data.draw(st.sampled_from(options))  # noqa: E731
    local = str.maketrans({".": mark, ",": pick(SEPARATORS[mark])})
    dress, delimiter = pick(DRESSES), pick(DELIMITERS[mark])
    texts = [pick(PROGRAMS + SPREADSHEETS)(number) for number in numbers]
    cells = [dress.format(text.translate(local)) for text in texts]
    meant = [float(text.replace(",", "")) for text in texts]
    assert read(cells, delimiter, decimal=mark) == meant
    try:
        assert read(cells, delimiter) == meant
    except InputError as refusal:
        assert "is ambiguous" in str(refusal)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(NUMBERS, min_size=1, max_size=3), st.sampled_from(PROGRAMS))
def test_the_usual_files_of_python_and_r_are_never_refused(numbers, write):
    texts = [write(number) for number in numbers]
    assert read(texts) == read([t.replace(".", ",") for t in texts], ";") == [*map(float, texts)]


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["0,5", "1,115e-05"], ";", [0.5, 1.115e-05]),
        (["1.234e-05", "4.375"], ",", [1.234e-05, 4.375]),
        (["$1,203.20", "-$5.00", "($7.50)", "$ -", "$1,203"], ",", [1203.2, -5, -7.5, 0, 1203]),
        (["(2,5)", "1.203,5-", "(3)"], ";", [-2.5, -1203.5, -3]),
        (["1.203,20 €", "-3 €"], ";", [1203.2, -3]),
        (
            ["12,34,567.5", "1.5D+02", repr(np.float64(0.25)), "[2.]"],
            ",",
            [1234567.5, 150, 0.25, 2],
        ),
    ],
)
def test_numbers_as_they_are_really_written(cells, delimiter, expected):
    assert read(cells, delimiter) == expected


@pytest.mark.parametrize(
    ("cells", "delimiter", "message"),
    [
        (["1.234", "950"], "\t", "is ambiguous.*--decimal"),
        (["1.234 €"], ",", "is ambiguous.*--decimal"),
        (["1", "5%"], ",", "could be 0.05 or 5.*--percent"),
        (["$1", "2 €"], ",", "€ follows [$]"),
    ],
)
def test_a_doubt_is_refused_even_where_bad_rows_are_skipped(cells, delimiter, message):
    with pytest.raises(InputError, match=message):
        read(cells, delimiter, skip_bad_rows=True)
