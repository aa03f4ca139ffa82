"""Untidy files give the tree of the clean table, or a message that names the cause."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import sys
import unicodedata
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import Workbook

from cgtree import CGTreeClassifier, load
from tests.cli.tables import customers, write

FRAME = customers()
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, *LINES = CLEAN.splitlines(keepends=True)
BODY = "".join(LINES)
FIT = "fit data.csv --target label --max-depth 2 -o model.json"


def as_csv(frame=FRAME, **options):
    return frame.to_csv(index=False, **options)


def dated(form):
    return as_csv(FRAME.assign(since=[day.strftime(form) for day in FRAME.since]))


def grouped(thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return as_csv(FRAME.assign(spend=[f"{x:,.2f}".translate(marks) for x in FRAME.spend]), sep=";")


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
            writer.sheets[name]["A1"] = "Report"
    return file.getvalue()


SAME = {
    "clean": lambda: CLEAN,
    "tabs": lambda: as_csv(sep="\t"),
    "pipes": lambda: as_csv(sep="|"),
    "decimal commas": lambda: as_csv(sep=";", decimal=","),
    "quoted decimal commas": lambda: as_csv(decimal=","),
    "thousands commas": lambda: grouped(",", "."),
    "thousands points": lambda: grouped(".", ","),
    "thousands spaces": lambda: grouped("\u202f", ","),
    "declared separator": lambda: "sep=:\n" + as_csv(sep=":"),
    "byte-order mark": lambda: CLEAN.encode("utf-8-sig"),
    "utf-16": lambda: as_csv(sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda: CLEAN.encode("utf-16-be"),
    "utf-32": lambda: CLEAN.encode("utf-32"),
    "cp1252": lambda: CLEAN.encode("cp1252"),
    "separate accents": lambda: unicodedata.normalize("NFD", CLEAN),
    "no-break spaces": lambda: CLEAN.replace(" ", "\xa0"),
    "old line ends": lambda: CLEAN.replace("\n", "\r"),
    "title": lambda: "Customers, 2024\n\n" + CLEAN,
    "title one cell short": lambda: "a\tb\tc\td\n" + as_csv(sep="\t"),
    "padded titles": lambda: "Report,,,,\nTarget,label,,,\n,,,,\n" + CLEAN,
    "empty rows": lambda: "\n" + HEADER + "".join(LINES[:9]) + "\n  \n,,,,\n" + "".join(LINES[9:]) + ",,,,\n\n",
    "padded cells": lambda: as_csv(sep=";", quoting=1).replace(";", " ; "),
    "trailing separator": lambda: CLEAN.replace("\n", ",\n"),
    "row numbers": lambda: FRAME.to_csv(),
    "question marks": lambda: as_csv(na_rep=" ?"),
    "NA": lambda: as_csv(na_rep="NA"),
    "dashes": lambda: as_csv(na_rep="-"),
    "day first": lambda: dated("%d/%m/%Y"),
    "month first": lambda: dated("%m/%d/%Y"),
    "month names": lambda: dated("%d %b %Y"),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "xz": lambda: lzma.compress(CLEAN.encode()),
    "parquet": lambda: FRAME.to_parquet(),
    "xlsx": lambda: workbook(notes=pd.DataFrame({"note": ["draft"]}), data=FRAME),
}


@pytest.fixture(scope="module")
def reference():
    return CGTreeClassifier(max_depth=2).fit(FRAME.drop(columns="label"), FRAME.label)


@pytest.mark.parametrize("form", SAME)
def test_a_file_gives_the_tree_and_the_predictions_of_its_frame(cli, reference, form):
    write(SAME[form]())
    fitted = cli(FIT)
    assert fitted.status == 0, fitted.err
    assert load("model.json").columns_ == reference.columns_
    assert fitted.out.startswith(reference.export_text())
    if form != "empty rows":
        assert cli("predict model.json data.csv").predictions == list(reference.predict(FRAME.drop(columns="label")))


def test_standard_input_is_read(cli, reference, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert cli("fit - --target label --max-depth 2").out.startswith(reference.export_text())


CITIES = ("Москва", "Омск")
RUSSIAN = "x,label\n{},a\n{},b\n".format(*CITIES).encode("cp1251")
NUMBERS = "x,label\n" + "".join(f"{i}.5,{'ab'[i % 2]}\n" for i in range(20))
REFUSED = {
    "empty": ("", "is empty"),
    "header only": (HEADER, "no rows"),
    "only the target": ("label\na\nb\n", "no column left"),
    "long row": (CLEAN + "1,a,2024-01-01,True,stays,extra\n", "line 82", "6 cells"),
    "short row": (CLEAN + "1,a\n", "line 82", "2 cells"),
    "line after a quoted line break": ('x,label\n"a\nb",c\n1,2,3\n', "line 4"),
    "stray quote": ('x,label\n1,"a\n2,b\n3,a\n', "line 2", "quote"),
    "two stray quotes": ('x,label\n1,"a\n2,"b\n3,a\n', "line 2", "quote"),
    "duplicate names": ("x,x ,label\n1,2,a\n", "duplicate", "'x'"),
    "no header": ("1,2,a\n3,4,b\n", "--no-header"),
    "infinity": (NUMBERS + "-inf,a\n", "'x'", "infinity", "line 22"),
    "overflow": (NUMBERS + "1e999,a\n", "'x'", "infinity", "line 22"),
    "text among numbers": (NUMBERS + "about 3,a\n", "'x'", "line 22", "about 3"),
    "impossible date": (CLEAN + "1,a,2024-02-30,True,stays\n", "'since'", "line 82"),
    "mixed zones": ("t,label\n2024-01-01T10:00Z,a\n2024-01-01T10:00,b\n", "zone", "line 3"),
    "comma of either kind": ("x;label\n1,234;a\n5,678;b\n", "'1,234'", "--decimal"),
    "point beside text commas": (workbook(s=pd.DataFrame({"x": ["1.801"], "z": "0,5", "label": "a"})), "--decimal"),
    "day or month": ("d,label\n01/02/2024,a\n03/04/2024,b\n", "01/02/2024", "--date-format"),
    "other code page": (RUSSIAN, "--encoding"),
    "mixed encodings": (CLEAN.encode() + b"1,Z\xfcrich,2024-01-01,True,stays\n", "line 82", "--encoding"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-20], "cut short"),
    "cut parquet": (FRAME.to_parquet()[:-20], "Parquet", "cut short"),
    "cut workbook": (b"PK\x03\x04 and no more", "xlsx", "cut short"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), "xls", "damaged"),
    "binary": (bytes(range(256)), "not a table"),
    "missing labels": (NUMBERS + "1,\n2,?\n", "'label'", "2 rows", "line 22", "--drop-unlabeled"),
    "continuous target": ("x,label\n1,2\n2,0.5\n", "'label'", "continuous", "line 3"),
    "continuous with commas": ("x;label\n1;2\n2;0,5\n", "'label'", "continuous"),
    "whole but continuous": ("x,label\n" + "".join(f"1,{i}\n" for i in range(50)), "'label'", "continuous"),
    "infinite target": ("x,label\n1,2\n2,inf\n", "'label'", "infinity"),
    "target among the values": ("x,y\n1,label\n2,b\n3,label\n", "no column 'label'", "'x', 'y'"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_a_bad_or_ambiguous_file_gets_one_line_that_names_the_cause(cli, form):
    content, *words = REFUSED[form]
    write(content)
    cli(FIT).fails_with(*words)
    assert not Path("model.json").exists()


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x;label\n1,234;a\n5,678;b\n", "--decimal ,", (1.234, 5.678)),
        ("x;label\n1,234;a\n5,678;b\n", "--decimal .", (1234, 5678)),
        ("x;other;label\n1.234;0,5;a\n5.678;0,5;b\n", "", (1234, 5678)),
        ("x;other;label\n1,234;0.5;a\n5,678;0.5;b\n", "", (1234, 5678)),
        ('x,y,z,label\n1.234,"0,5","1,5",a\n5.678,1,1,b\n', "", (1234, 5678)),
        ("x,label\n1.234,a\n5.678,b\n", "", (1.234, 5.678)),
        ("x,label\n\u22121,a\n+2,b\n", "", (-1, 2)),
        ("x,label\n007,a\n010,b\n", "", (7, 10)),
        ("x,label\n9007199254740992,a\n9007199254740993,b\n?,b\n", "", (2**53, 2**53 + 1)),
        (f"x,label\n{2**64 - 2},a\n{2**64 - 1},b\n", "", (2**64 - 2, 2**64 - 1)),
        (f"x,label\n{10**22},a\n{10**22 + 1},b\n", "", (10**22, 10**22 + 1)),
        ("x,label\n1,a\n2,b\n-999,b\n", "--na-values -999", (1, 2)),
        ("x label\n1   a\n2   b\n", "--sep space", (1, 2)),
        ("x,label\nx,label\n1,a\n2,b\n", "--skip-rows 1", (1, 2)),
        (workbook(s=pd.DataFrame({"x": [1.125, "2,5"], "label": ["a", "b"]})), "--decimal ,", (1.125, 2.5)),
    ],
    ids=lambda value: "xlsx" if isinstance(value, bytes) else None,
)
def test_numbers_are_read_exactly(cli, content, options, expected):
    write(content)
    assert cli(f"{FIT} {options}").status == 0
    root = load("model.json").tree_.condition(0)
    assert (root.below, root.above) == expected


@pytest.mark.parametrize(
    ("content", "options", "categories"),
    [
        ("x,label\n007,a\n7,b\n", "", ("007", "7")),
        ("x,label\n2,a\n4,a\n5more,b\n", "", ("2", "4", "5more")),
        ("x,label\nNone,a\nSome,b\nNA,b\n", "", ("None", "Some")),
        ("x,label\nNA,a\nNO,b\n,b\n", "--no-default-na", ("NA", "NO")),
        ("x,label\n1,a\n2.0,b\n", "--categorical x", (1, 2)),
        ("x,label\n01,a\n02,b\n", "--categorical x", ("01", "02")),
        ('x,label\n"two\n\nlines",a\n"a ""b""",b\n', "", ('a "b"', "two\n\nlines")),
        (RUSSIAN, "--encoding cp1251", CITIES),
        (pd.DataFrame({"x": ["007", "NA"], "label": ["a", "b"]}).to_parquet(), "", ("007", "NA")),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_categories_keep_their_spelling(cli, content, options, categories):
    write(content)
    assert cli(f"{FIT} {options}").status == 0
    assert load("model.json").columns_[0].categories == categories


def test_the_date_format_settles_day_and_month(cli):
    write("d,label\n01/02/2024,a\n03/01/2024,b\n")
    early = pd.DataFrame({"d": [dt.date(2020, 1, 1)]})
    for form, first in (("%d/%m/%Y", "b"), ("%m/%d/%Y", "a")):
        assert cli(f"{FIT} --date-format {form}").status == 0
        assert load("model.json").predict(early)[0] == first


def test_a_workbooks_durations_and_times_keep_their_types(cli):
    book = Workbook()
    book.active.append(["wait", "at", "label"])
    for hours, label in ((5, "a"), (30, "b"), (100, "a")):
        book.active.append([dt.timedelta(hours=hours), dt.datetime(2024, 1, 1, 9), label])
    book.save("data.xlsx")
    cli("fit data.xlsx -t label -o model.json")
    assert [column.kind for column in load("model.json").columns_] == ["duration", "datetime"]
    assert cli("predict model.json data.xlsx").predictions == ["a", "b", "a"]


def test_of_several_sheets_the_first_is_read_unless_one_is_named(cli):
    write(workbook(old=pd.DataFrame({"x": [1, 2], "label": ["a", "b"]}), new=FRAME))
    assert "'old', and not 'new'" in cli(FIT).err
    assert load("model.json").n_features_in_ == 1
    assert cli(f"{FIT} --sheet new").status == 0
    assert load("model.json").n_features_in_ == 4
    cli(f"{FIT} --sheet News").fails_with("Did you mean 'new'")


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (CLEAN.encode("cp1252"), "cp1252"),
        ("Report\n" + CLEAN, "line 2"),
        (FRAME.to_csv(), "row numbers"),
        ("who,x,label\nAl,1,0\nBo,2,1\nTotal,3,1\n", "totals"),
        (NUMBERS.replace(".5", " kg"), "looks like numbers"),
        ("x;label\n1.234;a\n5.678;b\n", "--decimal"),
        ("x,z,label\n1,,a\n2,,b\n", "'z' has no values"),
        ("x,label\n-,-\n1,0\n2,1\n", "may mean missing"),
    ],
    ids=["code page", "title", "index", "totals", "units", "point", "empty column", "dash as a class"],
)
def test_a_guess_is_reported_in_one_line(cli, content, word):
    write(content)
    outcome = cli(FIT)
    (line,) = outcome.err.splitlines()
    assert outcome.status == 0
    assert line.startswith("cgtree: warning: ")
    assert word in line


def test_an_option_may_name_a_column_in_another_case(cli):
    write("SIZE,ROW KEY,Kind\n1,9,a\n2,8,a\n3,7,b\n4,6,b\n")
    assert "SIZE <= 2" in cli("fit data.csv --target kind --drop row_key").out
