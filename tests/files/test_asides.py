"""Rules, repeated headers and notes are no rows of a table, and rows that merely lack values are no notes."""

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


def check(cli, warning):
    assert warning in cli(FIT).err
    assert list(load("model.json").classes_) == ["high", "low"]
    outcome = cli(PREDICT)
    assert outcome.predictions == LABELS
    assert warning in outcome.err


@pytest.mark.parametrize(
    ("notes", "line"),
    [
        ("Source: a survey\n", 22),
        ("Quelle: eine Umfrage,,\n", 22),
        ("```\n", 22),
        ("(20 rows)\n\n", 22),
        ("* estimated,,\nand rounded,,\n", 22),
        ("\nFrom a survey", 23),
        (',,\n,,\nNotes,,\n,,\n"1, 2: rounded",,\n,,\n', 24),
    ],
)
def test_notes_below_text_are_skipped(cli, notes, line):
    write(TABLE + notes)
    check(cli, f"the notes below the table, from line {line}")


@pytest.mark.parametrize(
    ("sep", "rule"), [(",", "-,---,-"), ("|", ":--|--:|---"), ("|", "---+---+---"), (" ", "=== = =")], ids=str
)
def test_a_rule_below_the_header_is_skipped(cli, sep, rule):
    write(TABLE.replace(",", sep).replace("\n", f"\n{rule}\n", 1))
    check(cli, "line 2 is a rule")


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("header", ["y,x,z\n", '"y","x","z"\n'])
def test_files_that_were_joined_with_their_headers_are_one_table(cli, mark, header):
    rows = TABLE.splitlines(keepends=True)[1:]
    write("".join(mark + header + "".join(rows[start : start + 7]) for start in (0, 7, 14)) + "\x1a")
    check(cli, "the header comes again, first on line 9")


def test_a_row_that_equals_a_header_of_numbers_is_kept(cli):
    write("0,1,2\n" + "0,1,2\n1,0,0\n" * 5)
    assert "again" not in cli("fit data.csv -t 2 --max-depth 1 -o model.json").err
    assert cli(PREDICT).predictions == ["2", "0"] * 5


def test_notes_below_a_workbooks_table_are_skipped(cli):
    book = Workbook()
    for line in [*TABLE.splitlines(), "", "From a survey"]:
        book.active.append([None, *line.split(",")])
    book.save("data.csv")
    check(cli, "from row 23")


@pytest.mark.parametrize("last", ["middling,,\n", "\nlow,,\n", "\n12,,\n", ",,\n"])
def test_a_last_row_that_lacks_values_is_predicted(cli, last):
    write(TABLE)
    cli(FIT)
    write(TABLE + last)
    assert len(cli(PREDICT).predictions) == len(LABELS) + 1


@pytest.mark.parametrize("end", ["hig", "hig\n\nSource: a survey\n", "Source: a survey\nhigh,9,7\n", "hig\na,b\n"])
def test_a_row_of_one_cell_inside_the_table_is_an_error(cli, end):
    write(TABLE + end)
    cli(FIT).fails_with("line 22", "1 cell")
