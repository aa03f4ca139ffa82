"""`predict` reads a file as `fit` read its own, unless it plainly differs or the user says otherwise."""

import datetime as dt
import io
import json
from pathlib import Path

import pandas as pd
import pytest

from cgtree import load
from tests.cli.tables import write

GERMAN = "x\tz\ty\n205,50\t0,5\tlow\n1.882,50\t0,5\thigh\n"
WHOLE = "x;z;y\n205;0,5;low\n1882;0,5;high\n"
ENGLISH = 'x,y\n205.5,low\n"1,882.5",high\n'
DAY_FIRST = "x,y\n20/03/2024,low\n20/08/2024,high\n"
MARKED = "x,y\n10,low\n50,high\n-999,high\n"
PERCENT, SHARES = "x,y\n10%,low\n30%,high\n", "x,y\n0.1,low\n0.3,high\n"
TIMES = "x,y\n00:30,low\n00:30,low\n21:00,low\n12:30,high\n"
BARE = "low,1,7\nhigh,9,7\n"


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO(), engine="openpyxl") as writer:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=name, index=False)
    return file.getvalue()


def fitted(cli, content, options=""):
    write(content, "train")
    outcome = cli(f"fit train -t y --max-depth 1 -o model.json {options}")
    assert outcome.status == 0, outcome.err


def predict(cli, content, options=""):
    write(content)
    return cli(f"predict model.json data.csv {options}")


SHEETS = workbook(old={"x": [9, 1], "y": ["low", "high"]}, new={"x": [1, 9], "y": ["low", "high"]})
# The training file and its options, the new file and its options, and a word of the warning.
CASES = {
    "thousands points": (GERMAN, "", "x\n850\n1.234\n", "", None),
    "thousands points, shown by another column": (WHOLE, "", "x\n850\n1.234\n", "", None),
    "thousands points, as given": ("x;y\n205;low\n1.882;high\n", "--decimal ,", "X\n850\n1.234\n", "", None),
    "thousands commas": (ENGLISH, "", "x\n850\n1,234\n", "", None),
    "plainly points": (GERMAN, "", "x\n1.234\n1234.5\n", "", None),
    "points in the other columns": (GERMAN, "", "x\tz\n1.234\t0.5\n1234\t0.5\n", "", "changed"),
    "another separator": (GERMAN, "", "x,note\n850,a\n1.234,b\n", "", "--decimal"),
    "another separator, and thousands": (WHOLE, "", 'x,note\n850,a\n"2,500",b\n', "", "unlike during fit"),
    "times of day with seconds": (TIMES, "", "x\n0:30:00\n12:30:00\n", "", None),
    "times of day by twelve hours": (TIMES, "", "x\n12:30 AM\n12:30 p.m.\n", "", None),
    "times of day in Parquet": (TIMES, "", pd.DataFrame({"x": [dt.time(21), dt.time(12, 30)]}).to_parquet(), "", None),
    "booleans as letters": ("x,y\nfalse,low\ntrue,high\n", "", "x\nf\nYes\n", "", None),
    "hours past a day": ("x,y\n9:00:00,low\n51:00:00,high\n", "", "x\n1 day 05:00:00\n31:00:00\n", "", None),
    "points by the user's word": (GERMAN, "", "x\n1.234\n1234\n", "--decimal .", None),
    "a workbook's own numbers": (GERMAN, "", workbook(s={"x": [1.234, 1234]}), "", None),
    "day first": (DAY_FIRST, "", "x\n11/02/2024\n02/11/2024\n", "", None),
    "day first, written otherwise": (DAY_FIRST, "", "x\n11-02-24 10:00\n02-11-24 10:00\n", "", None),
    "plainly ISO": (DAY_FIRST, "", "x\n2024-02-11\n2024-11-02\n", "", None),
    "plainly month first": (DAY_FIRST, "", "x\n02/11/2024\n11/20/2024\n", "", "%m/%d/%Y"),
    "month first by the user's word": (DAY_FIRST, "", "x\n02/11/2024\n11/02/2024\n", "--date-format %m/%d/%Y", None),
    "year first": ("x,y\n24/01/03,low\n24/09/02,high\n", "--date-format %y/%m/%d", "x\n24/02/27\n24/11/02\n", "", None),
    "missing marks": (MARKED, "--na-values=-999", "x\n12\n-999\n", "", None),
    "missing marks, as floats": (MARKED, "--na-values=-999", "x\n12.0\n-999.0\n", "", None),
    "missing marks, and more": (MARKED + "-1,high\n", "--na-values -999 -1", "x\n12\n-999\n", "--na-values no", None),
    "missing marks in Parquet": (MARKED, "--na-values=-999", pd.DataFrame({"x": [12.0, -999]}).to_parquet(), "", None),
    "missing marks, forgotten": (MARKED, "--na-values=-999", "x\n-999\n60\n", "--afresh", None),
    "NA as text": ("x,y\nNA,low\n,high\n", "--no-default-na", 'x\nNA\n""\n', "", None),
    "percentages": (PERCENT, "", "x\n0.5%\n25%\n", "", None),
    "percentages without the sign": (PERCENT, "", "x\n15\n25\n", "", "plain numbers"),
    "percentages in a workbook": (PERCENT, "", workbook(s={"x": [0.15, 0.25]}), "", "50%"),
    "shares as percentages": (SHARES, "", "x\n15%\n25%\n", "", "0.5"),
    "money without the sign": ("x,y\n$1,low\n$9,high\n", "", "x\n2\n8\n", "", None),
    "other money": ("x,y\n$1,low\n$9,high\n", "", "x\n€2\n€8\n", "", "€"),
    "separator": ("x:z:y\n1:0:low\n9:0:high\n", "--sep :", "x:z\n2:0\n8:0\n", "", None),
    "plainly commas": ("x:z:y\n1:0:low\n9:0:high\n", "--sep :", "x,z\n2,0\n8,0\n", "", None),
    "titles": ("x,y\nx,y\n1,low\n9,high\n", "--skip-rows 1", "x,z\nx,z\n2,0\n8,0\n", "", None),
    "plainly no titles": ("a\nb\nx,y\n1,low\n9,high\n", "--skip-rows 2", "x\n2\n8\n", "", None),
    "sheet": (SHEETS, "--sheet new", SHEETS, "", "'new', and not 'old'"),
    "no such sheet": (SHEETS, "--sheet new", "x\n2\n8\n", "", None),
    "no header": (BARE, "--no-header -t x0", "?,2,7\n?,8,7\n", "", None),
    "no header and no target": (BARE, "--no-header -t x0", "2,7\n8,7\n", "", None),
    "plainly a header": (BARE, "--no-header -t x0", "x1\n2\n8\n", "", None),
    "no header, below a title": ("t\n" + BARE, "--no-header -t x0 --skip-rows 1", "t\n2,7\n8,7\n", "", None),
    "no header, plainly no title": ("t\n" + BARE, "--no-header -t x0 --skip-rows 1", "2,7\n8,7\n", "", None),
    "the header dropped": ("y,x,z\n" + BARE, "--drop z", "?,2,9\n?,8,1\n", "--no-header", "in order"),
    "one column of commas": ("x;y\n1,5;low\n1,9;high\n", "", "1,5\n1,9\n", "--no-header", "in order"),
    "one column of words": (
        "x,y\nNew York,low\nSan Jose,high\n",
        "",
        "New York\nSan Jose\n",
        "--no-header",
        "in order",
    ),
    "an unused column dropped": ("y,x,z\n" + BARE, "", "x\n2\n8\n", "", None),
    "names as words": ("body_mass,y\n1,low\n9,high\n", "", "Body Mass\n2\n8\n", "", None),
}


@pytest.mark.parametrize("case", CASES)
def test_a_new_file_is_read_as_it_is_meant(cli, case):
    train, fit_options, new, options, word = CASES[case]
    fitted(cli, train, fit_options)
    outcome = predict(cli, new, options)
    assert outcome.predictions == ["low", "high"]
    assert outcome.err == "" if word is None else word in outcome.err


@pytest.mark.parametrize(
    ("train", "options", "new", "word"),
    [
        ("x,y\n2024-03-20,low\n2024-08-20,high\n", "", "x\n11/02/2024\n", "--date-format"),
        (PERCENT, "", "x\n0.15\n0.25\n", "%"),
        (BARE, "--no-header -t x0", "2\n8\n", "header"),
        ("y,x,z\n" + BARE, "", "2,7\n8,7\n", "--no-header"),
    ],
)
def test_what_the_fit_cannot_settle_is_refused(cli, train, options, new, word):
    fitted(cli, train, options)
    predict(cli, new).fails_with(word)


def test_the_reading_survives_python_and_cross_validation(cli):
    fitted(cli, GERMAN + GERMAN.partition("\n")[2], "--cv 2")
    load("model.json").save("model.json")
    assert predict(cli, "x\n1.234\n").predictions == ["high"]


def with_reading(reading):
    Path("model.json").write_text(json.dumps(json.loads(Path("model.json").read_text()) | {"reading": reading}))


def test_a_model_without_a_reading_goes_by_the_file_alone(cli):
    fitted(cli, GERMAN)
    with_reading(None)
    assert predict(cli, "x\n1.234\n").predictions == ["low"]


@pytest.mark.parametrize("reading", [{"decimals": {"x": "("}}, {"na_values": [1]}, {"sep": "ab"}, {"skip_rows": "1"}])
def test_a_damaged_reading_is_named(cli, reading):
    fitted(cli, GERMAN)
    with_reading(reading)
    predict(cli, "x\n1\n").fails_with("model.json", *reading)
