import codecs
import io
import zipfile

import numpy as np
import openpyxl
import pytest

from rankmap.files import formats
from rankmap.files.points import read_states
from rankmap.files.reading import Reading
from rankmap.files.runs import read_runs
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import Summary

SPEC = Spec.parse(
    {
        "inputs": [
            {"name": "s", "type": "integer", "low": 0, "high": 2000, "unit": "people"},
            {"name": "température", "low": -10, "high": 40},
            {"name": "soil", "type": "categorical", "values": ["clay", "wet sand", 0.5]},
        ],
        "actions": ["wait", "déjà vu", {"name": "cap", "constant": 1}],
        "budget": {"runs": 10},
    }
)
HEADER = "s,température,soil,action,value\n"
CLEAN = (
    HEADER + "1500,12.5,clay,wait,1234.5\n20,-2.75,wet sand,déjà vu,0.004\n1500,12.5,clay,wait,-3\n"
)
EXPECTED = [
    ({"s": 1500, "température": 12.5, "soil": "clay"}, "wait", [1234.5, -3]),
    ({"s": 20, "température": -2.75, "soil": "wet sand"}, "déjà vu", [0.004]),
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [
    HEADER.strip().split(","),
    [1500, 12.5, "clay", "wait", 1234.5],
    [20.0, "-2,75", "Wet Sand ", "déjà vu", 0.004],
    [],
    ["1500", 12.5, "clay", "wait", -3],
]


def read(data, spec=SPEC, **options):
    data = data.encode() if isinstance(data, str) else data
    _, entries = read_runs(data, spec, Reading.of(options)).split({})
    return [(entry.x, entry.action, entry.values) for entry in entries]


def read_points(data, spec):
    return read_states(data, spec, Reading()).x


def values(*cells, delimiter=",", **options):
    lines = [HEADER.strip().split(","), *(["1", "2", "clay", "wait", f'"{c}"'] for c in cells)]
    return read("\n".join(map(delimiter.join, lines)), **options)[0][2]


def workbook(**sheets) -> bytes:
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN,
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("cp1252", "mac-roman", "cp850")},
    "stray byte": b"old \xff title\n" + CLEAN.encode(),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs, decimal commas": EUROPEAN.replace(";", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "semicolons, decimal commas": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "thousands": EUROPEAN.replace("1234", "1.234").replace("1500", "1.500"),
    "spaced thousands": EUROPEAN.replace("1234", "1\u202f234").replace("-", "−"),
    "title": 'Runs of May, "final; by action, value\n,,,,\n\n' + CLEAN,
    "upper case": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " , ").replace("wet ", "wet\u00a0"),
    "quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "empty rows": CLEAN.replace("\n", "\n\n , ,,,\n"),
    "comments": "# " + CLEAN + "# checked, twice\n",
    "extra columns": "".join(f'x,{line},"a\nb",,mean\n' for line in CLEAN.splitlines()),
    "trailing delimiters": HEADER + CLEAN.removeprefix(HEADER).replace("\n", ",\n"),
    "repeated header": CLEAN.replace("\n20,", f"\n{HEADER}20,"),
    "units": CLEAN.replace("s,", "S (people),", 1),
    "xlsx": workbook(notes=[["nothing here"]], runs=[["Runs of May"], [], *ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(form):
    assert read(FORMS[form]) == EXPECTED


@pytest.mark.parametrize("form", FORMS)
def test_points_get_the_same_care(form):
    data = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    assert read_points(data, SPEC).tolist() == [[1500, 12.5, 0], [20, -2.75, 1], [1500, 12.5, 0]]


def test_points_in_one_column_may_have_decimal_commas():
    spec = Spec.parse({**dict(SPEC), "inputs": SPEC.inputs[1:2]})
    assert read_points("température\n1,5\n-2,25\n".encode(), spec).tolist() == [[1.5], [-2.25]]


@pytest.mark.parametrize(("name", "encoding"), [("ждать", "cp1251"), ("待機", "cp932")])
def test_a_code_page_is_recognised_by_the_jobs_own_names(name, encoding):
    spec = Spec.parse({**dict(SPEC), "inputs": SPEC.inputs[:1], "actions": [name, "b"]})
    assert read(f"s,action,value\n1,{name},2".encode(encoding), spec) == [({"s": 1}, name, [2])]


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.234"], {}, [1.234]),
        (["1,234"], {"delimiter": ";"}, [1.234]),
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1,234", "2,000.5"], {}, [1234, 2000.5]),
        (["1.234", "0.5"], {"delimiter": ";"}, [1.234, 0.5]),
        (["1.234"], {"delimiter": ";", "decimal": ","}, [1234]),
        (["1,234"], {"decimal": "."}, [1234]),
        (["1,5E-03", "+2", "'3", "４"], {}, [0.0015, 2, 3, 4]),
    ],
)
def test_a_decimal_mark_is_settled_by_the_rest_of_the_file(cells, options, expected):
    assert values(*cells, **options) == expected


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [(["1,234"], ","), (["1.234"], ";"), (["1.234", "0,5"], ";"), (["1,234", "0.5"], "\t")],
)
def test_a_number_with_two_readings_is_refused(cells, delimiter):
    with pytest.raises(InputError, match=r"row 2, column 'value'.*1234.*--decimal"):
        values(*cells, delimiter=delimiter)


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "#N/A", "1_0", "1.2.3", "1e999", "1 2"])
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(InputError, match="row 3, column 'value': expected"):
        values("1", cell)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("Title\n\n" + CLEAN + "9999,1,clay,wait,1", "row 7, column 's': expected .* 0 to 2000"),
        (HEADER + "1.5,1,clay,wait,1", "row 2, column 's': expected a whole number"),
        (HEADER + "1,1,cley,wait,1", "row 2, column 'soil'.*did you mean 'clay'"),
        (HEADER + "1,1,clay,wiat,1", "row 2, column 'action'.*did you mean 'wait'"),
        (HEADER + "1,1,clay,cap,1", "row 2, column 'action'.*constant"),
        (HEADER + "1,1,clay,wait,1,5", "row 2, column 6.*6 cells"),
        (HEADER.strip() + ",note\n1,1,clay,wait,1,5,", "row 2, column 7"),
        (HEADER.strip() + ',n\n1,1,clay,wait,1,"oops\n1,1,clay,wait,2,', "row 2: a quote"),
        (HEADER.strip() + ',n\n1,1,clay,wait,1,"a\n1,1,clay,wait,2,b"', "row 2: a quote"),
        (CLEAN.replace("value", "value,Value"), "row 1: columns 5 and 6 are both"),
        (CLEAN.replace("soil", "ground"), "row 1: .*no column 'soil'.*'ground'"),
        (CLEAN.replace("value", "cost"), "row 1: .*no column 'value'"),
        (HEADER, "no rows"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "binary"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (FORMS["xlsx"][:900], "can't be read as an xlsx"),
        (workbook(a=[*ROWS, [1, 1, "clay", "wait", True]]), "row 6, column 'value'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_named_with_its_place(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize(("titles", "spread"), [("mean,variance,count", 9), ("Mean,SD,n", 3)])
def test_summaries_are_read_and_pooled(titles, spread):
    rows = f'1,1,"0,5",wait,4,{spread},3\n1,1,0.5,wait,8,,1'
    (entry,) = read_runs((HEADER.replace("value", titles) + rows).encode(), SPEC, Reading()).split(
        {}
    )[1]
    assert (entry.ending, entry.values) == (Summary.of([1, 4, 7, 8]), None)


@pytest.mark.parametrize(
    ("cells", "column"), [("4,-1,3", "variance"), ("4,,3", "variance"), ("4,1,2.5", "count")]
)
def test_an_impossible_summary_is_refused(cells, column):
    with pytest.raises(InputError, match=f"row 2, column '{column}'"):
        read(HEADER.replace("value", "mean,variance,count") + f"1,1,clay,wait,{cells}")


def test_of_two_sheets_with_runs_one_must_be_chosen():
    data = workbook(May=ROWS, June=ROWS[:2])
    with pytest.raises(InputError, match=r"\['May', 'June'\]"):
        read(data)
    assert read(data, sheet="may") == EXPECTED


def test_a_workbook_that_unpacks_too_far_is_refused(monkeypatch):
    monkeypatch.setattr(formats, "MAX_UNPACKED", 2**20)
    buffer = io.BytesIO(workbook(runs=ROWS))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**21)
    with pytest.raises(InputError, match="the limit is 1 MiB"):
        read(buffer.getvalue())


def test_fifty_thousand_rows_keep_every_digit():
    numbers = np.random.default_rng(0).uniform(-10, 40, (50_000, 2)).tolist()
    entries = read(HEADER + "".join(f"7,{t},clay,wait,{value}\n" for t, value in numbers))
    assert [[x["température"], value] for x, _, (value,) in entries] == numbers
