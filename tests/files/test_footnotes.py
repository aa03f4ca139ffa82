"""Notes below a table are no rows of it, and rows that merely lack values are no notes."""

import pytest
from openpyxl import Workbook

from cgtree import load
from cgtree.files import delimited, layout
from tests.cli.tables import write

FIT = "fit data.csv -t y --max-depth 1 -o model.json"
PREDICT = "predict model.json data.csv"
LABELS = ["low"] * 10 + ["high"] * 10
TABLE = "y,x,z\n" + "".join(f"{label},{row // 2},7\n" for row, label in enumerate(LABELS))


@pytest.fixture(autouse=True, params=[None, 1, 30])
def _batches(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(delimited, "_BLOCK", request.param)
        monkeypatch.setattr(layout, "_HEAD", 8)


def check(cli, place):
    outcome = cli(FIT)
    assert f"the notes below the table, from {place}" in outcome.err
    assert list(load("model.json").classes_) == ["high", "low"]
    outcome = cli(PREDICT)
    assert outcome.predictions == LABELS
    assert f"from {place}" in outcome.err


@pytest.mark.parametrize(
    ("notes", "line"),
    [
        ("Source: a survey\n", 22),
        ("Quelle: eine Umfrage,,\n", 22),
        ("(20 rows)\n\n", 22),
        ("* estimated,,\nand rounded,,\n", 22),
        ("\nFrom a survey", 23),
        (',,\n,,\nNotes,,\n,,\n"1, 2: rounded",,\n,,\n', 24),
    ],
)
def test_notes_below_text_are_skipped(cli, notes, line):
    write(TABLE + notes)
    check(cli, f"line {line}")


def test_notes_below_a_workbooks_table_are_skipped(cli):
    book = Workbook()
    for line in [*TABLE.splitlines(), "", "From a survey"]:
        book.active.append([None, *line.split(",")])
    book.save("data.csv")
    check(cli, "row 23")


@pytest.mark.parametrize("last", ["middling,,\n", "\nlow,,\n", "\n12,,\n", ",,\n"])
def test_a_last_row_that_lacks_values_is_predicted(cli, last):
    write(TABLE)
    cli(FIT)
    write(TABLE + last)
    assert len(cli(PREDICT).predictions) == len(LABELS) + 1


@pytest.mark.parametrize("end", ["hig", "hig\n\nSource: a survey\n", "Source: a survey\nhigh,9,7\n"])
def test_a_row_of_one_cell_inside_the_table_is_an_error(cli, end):
    write(TABLE + end)
    cli(FIT).fails_with("line 22", "1 cell")
