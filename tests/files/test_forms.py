"""Money, months, spaces, R, ARFF, workbooks and Parquet's notes are read as they are meant."""

import datetime as dt
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
import xlwt
from openpyxl import Workbook
from pyarrow import parquet

from cgtree import CGTreeClassifier, load
from tests.cli.tables import write

FIT = "fit data.csv -t y --max-depth 1 -o model.json"
DAY = 86_400 * 10**9


def column(*cells, sep=","):
    """The first cell is of one class, and the others of another."""
    return pd.DataFrame({"x": cells, "y": ["a"] + ["b"] * (len(cells) - 1)}).to_csv(index=False, sep=sep)


def root(cli, content, options=""):
    write(content)
    outcome = cli(f"{FIT} {options}")
    assert outcome.status == 0, outcome.err
    test = load("model.json").tree_.condition(0)
    return test.below, test.above


@pytest.mark.parametrize(
    ("cells", "sep", "expected"),
    [
        (("$9,611", "$21,761"), "\t", (9611, 21761)),
        (("-$1.50", "$ 2"), ",", (-1.5, 2)),
        (("($1,200.50)", "$ -"), ",", (-1200.5, 0)),
        (("(3.5)", "4"), ",", (-3.5, 4)),
        (("850,00\xa0€", "1.234,50 €"), ";", (850, 1234.5)),
        (("1.234,50-", "2,00"), ";", (-1234.5, 2)),
        (("CHF 1'200.50", "CHF 1'300"), ";", (1200.5, 1300)),
        (("R$ 5,50", "R$ 1.000,00"), ";", (5.5, 1000)),
        (("₹1,23,456", "₹12,34,567"), ",", (123456, 1234567)),
        (("0", "18.6%", "20%"), ",", (0, 18.6)),
        (("7,5 %", "18 %"), ";", (7.5, 18)),
        (("9,611", "21,761"), ",", (9611, 21761)),
        (("850", "2.500", "3.123"), "\t", (850, 2500)),
        (("2.500", "3.123"), "\t", (2.5, 3.123)),
        (("1,5", "2,5", "#WERT!", "#NV"), ";", (1.5, 2.5)),
        (("\u20131.5", "2"), ",", (-1.5, 2)),
        (("\u200e-1.5", "2"), ",", (-1.5, 2)),
        (("€ 1.200,-", "€ 1.350,50"), ";", (1200, 1350.5)),
        (("FALSCH", "WAHR"), ";", (0, 1)),
    ],
    ids=str,
)
def test_money_percentages_and_thousands_are_numbers(cli, cells, sep, expected):
    assert root(cli, column(*cells, sep=sep)) == expected


@pytest.mark.parametrize(("odd", "usual"), [("€7", "${}"), ("0.2", "{}%"), ("5%", "{}")])
def test_a_cell_in_another_unit_is_named(cli, odd, usual):
    write(column(*map(usual.format, range(1, 20)), odd))
    cli(FIT).fails_with("line 21", odd)


MONTHS = pd.date_range("2011-12-01", periods=96, freq="MS")
LANGUAGES = (
    "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "jan fev mar abr mai jun jul ago set out nov dez",
    "gen feb mar apr mag giu lug ago set ott nov dic",
    "jan feb mrt apr mei jun jul aug sep okt nov dec",
    "JAN FEB MAR APR MAY JUNE JULY AUG SEPT OCT NOV DEC",
)


@pytest.mark.parametrize(
    "form",
    [
        *("%b-%Y", "%B %Y", "%b-%y", "%Y-%m", "%m/%Y", "%m-%Y", "%m.%Y", "%b%Y", "%b. %Y", "%B, %Y", "%b '%y", "%Y %B"),
        *("%d%b%Y", "%d/%b/%y", "%Y-%b-%d", "%b %d %Y", "%A, %B %d, %Y", "%d. %B %Y %H:%M", "%Y年%m月", "%YM%m"),
    ],
)
def test_months_are_dates(cli, form):
    assert root(cli, column(*MONTHS.strftime(form))) == (MONTHS[0].value, MONTHS[1].value)


@pytest.mark.parametrize(
    ("cells", "time"),
    [
        (("2011年12月1日", "2012年1月23日"), "00:00"),
        (("2011년 12월 1일", "2012년 1월 23일"), "00:00"),
        (("2011. 12. 1.", "2012. 1. 23."), "00:00"),
        (("2011.12.01. 15:30", "2012.01.23. 15:30"), "15:30"),
        (("1. 12. 2011", "23. 1. 2012"), "00:00"),
        (("1.12.2011.", "23.1.2012."), "00:00"),
        (("01.12.2011 r.", "23.01.2012 r."), "00:00"),
        (("1.12.2011 15.30", "23.1.2012 15.30"), "15:30"),
        (("December 1st, 2011", "January 23rd, 2012"), "00:00"),
        (("1 de diciembre de 2011", "23 de enero de 2012"), "00:00"),
        (("12/1/2011, 3:30:00 PM", "1/23/2012, 3:30:00 PM"), "15:30"),
        (("1/12/2011  3:30pm", "23/1/2012  3:30 p. m."), "15:30"),
        (("2011-12-01 03:30 PM", "2012-01-23 03:30 PM"), "15:30"),
        (("2011-12-01 15:30:00 UTC", "2012-01-23 15:30:00 UTC"), "15:30"),
        (("12/01/2011 16:30:00 +01:00", "01/23/2012 16:30:00 +01:00"), "15:30"),
        (("Thu, 01 Dec 2011 15:30:00 GMT", "Mon, 23 Jan 2012 15:30:00 GMT"), "15:30"),
        (("Thu Dec  1 15:30:00 2011", "Mon Jan 23 15:30:00 2012"), "15:30"),
        (("01DEC2011:15:30:00", "23JAN2012:15:30:00"), "15:30"),
    ],
    ids=str,
)
def test_dates_are_read_as_locales_and_programs_write_them_and_then_one_at_a_time(cli, cells, time):
    expected = tuple(pd.Timestamp(f"{day} {time}").value for day in ("2011-12-01", "2012-01-23"))
    assert root(cli, column(*cells)) == expected
    for cell, label in zip(cells, "ab", strict=True):
        write(column(cell))
        assert cli("predict model.json data.csv").predictions == [label]


@pytest.mark.parametrize("form", ["%Y年%m月%d日", "%d.%m.%Y.", "%a,%d%B%Y", "%YM%m"])
def test_a_given_format_is_of_the_dates_as_they_are_written(cli, form):
    assert root(cli, column(*MONTHS.strftime(form)), f"--date-format {form}") == (MONTHS[0].value, MONTHS[1].value)


@pytest.mark.parametrize("names", LANGUAGES)
def test_months_are_read_in_several_languages_and_then_one_at_a_time(cli, names):
    cells = [f"{names.split()[month.month - 1]}-{month:%y}" for month in MONTHS]
    assert root(cli, column(*cells)) == (MONTHS[0].value, MONTHS[1].value)
    for cell, label in ((cells[0], "a"), (cells[10], "b")):
        write(column(cell))
        assert cli("predict model.json data.csv").out.split()[-1] == label


@pytest.mark.parametrize("form", ["%YQ%q", "%Y-Q%q", "Q%q %Y"])
def test_a_quarter_is_its_first_day(cli, form):
    quarters = pd.period_range("2011Q4", periods=9, freq="Q")
    assert root(cli, column(*quarters.strftime(form))) == tuple(day.value for day in quarters.start_time[:2])


def test_months_with_a_point_say_nothing_of_the_decimal_mark(cli):
    frame = pd.DataFrame({"x": ["1.250", "2.500"], "z": ["0,5", "0,5"], "month": ["09.2011"] * 2, "y": ["a", "b"]})
    assert root(cli, frame.to_csv(index=False, sep=";")) == (1250, 2500)


@pytest.mark.parametrize(
    "cells",
    [
        ("2011-12", "2012-13"),
        ("(1)", "(2)"),
        ("1.2.10", "1.3.11"),
        ("USD", "EUR"),
        ("set-01", "set-02"),
        ("DEC0001", "MAR0002"),
        ("Junior 2011", "Marine 2012"),
    ],
)
def test_seasons_codes_and_versions_stay_text(cli, cells):
    root(cli, column(*cells))
    assert set(load("model.json").columns_[0].categories) == set(cells)


@pytest.mark.parametrize("sep", [" ", ",", "\t"])
@pytest.mark.parametrize(
    ("written", "meant"),
    [(r"Mrs (\"Ellen, Mary\") Lee", 'Mrs ("Ellen, Mary") Lee'), (r"5\"", '5"'), ("C:\\in\\", "C:\\in\\")],
)
def test_a_quote_after_a_backslash_is_part_of_its_cell_unless_it_ends_it(cli, sep, written, meant):
    rows = [("x", "y"), *[("plain", "a")] * 300, *[(written, "b")] * 5]
    root(cli, "".join(f'"{x}"{sep}"{y}"\n' for x, y in rows))
    assert set(load("model.json").columns_[0].categories) == {"plain", meant}


def test_r_s_row_numbers_are_found_without_quotes_too(cli):
    assert root(cli, "x,y\n" + "".join(f"{row},{10 * row},{'ab'[row > 3]}\n" for row in range(1, 8))) == (30, 40)


def test_dates_that_may_have_the_year_first_are_asked_about(cli):
    write(column("24/01/03", "24/09/02", "24/04/20"))
    cli(FIT).fails_with("year first", "%y/%m/%d")
    assert root(cli, column("13/01/24", "24/09/24"))[0] == pd.Timestamp("2024-01-13").value


FRAME = pd.DataFrame(
    {
        "length": [1.125, 4.0, np.nan, 6.5, 7.0, 2.0],
        "place": ["New York", "it's", "Zürich", "a, b", "it's", "a, b"],
        "day": [dt.date(2024, 1, day) for day in range(1, 7)],
        "y": list("aabbba"),
    }
)
ARFF = """% a comment
@RELATION 'some table'
@attribute length REAL
@attribute 'place' {'New York', "it's", Zürich, 'a, b'}
@attribute day date "yyyy-MM-dd"
@attribute y{a,b}

@data
1.125,'New York',2024-01-01,a
4, "it's", '2024-01-02', a % another
?,Zürich,2024-01-03,b
% and another
{0 6.5, 1 'a, b', 2 2024-01-04, 3 b}
7,'it\\'s',2024-01-05,b
{0 2, 1 'a, b', 2 2024-01-06}
"""


def in_r(sep):
    return FRAME.to_csv(sep=sep, quoting=2, index_label=False, na_rep="NA").replace('"NA"', "NA")


def aligned():
    rows = [FRAME.columns, *FRAME.astype(object).fillna("?").itertuples(index=False)]
    return "".join(f"{a:>8}  {chr(34) + b + chr(34):<12}\t{c}   {d}  \n" for a, b, c, d in rows)


def xls():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for row, cells in enumerate([FRAME.columns, *FRAME.itertuples(index=False)]):
        for place, cell in enumerate(cells):
            if not pd.isna(cell):
                sheet.write(row, place, cell, *([dated] if isinstance(cell, dt.date) else []))
    book.save(file)
    return file.getvalue()


def saved(frame, engine):
    frame.to_excel(file := io.BytesIO(), index=False, engine=engine)
    return file.getvalue()


def strict():
    # ISO 29500 Strict has its own namespaces, and writes dates in full.
    book, file, renamed = Workbook(iso_dates=True), io.BytesIO(), io.BytesIO()
    for cells in [FRAME.columns, *FRAME.itertuples(index=False)]:
        book.active.append([None if pd.isna(cell) else cell for cell in cells])
    book.save(file)
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(renamed, "w") as target:
        for part in source.namelist():
            names = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
            target.writestr(part, re.sub(names, rb"purl.oclc.org/ooxml/\1", source.read(part)))
    return renamed.getvalue()


FORMS = {
    "spaces": lambda: FRAME.to_csv(sep=" ", index=False, na_rep="NA"),
    "spaces and empty cells": lambda: FRAME.to_csv(sep=" ", index=False),
    "aligned": aligned,
    "R": lambda: in_r(" "),
    "R with tabs": lambda: in_r("\t"),
    "R with commas": lambda: in_r(","),
    "ARFF": lambda: ARFF,
    "xls": xls,
    "strict xlsx": strict,
    "ods": lambda: saved(FRAME, "odf"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_model_and_the_predictions_of_its_frame(cli, form):
    reference = CGTreeClassifier(max_depth=1).fit(FRAME.drop(columns="y"), FRAME.y)
    assert root(cli, FORMS[form]()) == (4, 6.5)
    assert load("model.json").columns_ == reference.columns_
    assert cli("predict model.json data.csv").predictions == list(FRAME.y)


@pytest.mark.parametrize("top", ["# x by y, 3 May\n# x y\n", "# x by y, 3 May\nx y\n", "# a b\nx y\n", "#\n\nx y\n"])
def test_comments_above_spaced_columns_are_skipped_or_name_them(cli, top):
    assert root(cli, f"{top}1 a\n2 b\n") == (1, 2)


def test_each_attribute_has_a_date_format_of_its_own(cli):
    head = '@relation r\n@attribute w date "dd/MM/yyyy"\n@attribute x date "MM/dd/yyyy"\n@attribute y {a,b}\n@data\n'
    assert root(cli, f"{head}01/02/1970,01/02/1970,a\n01/02/1970,02/03/1970,b\n") == (DAY, 33 * DAY)


@pytest.mark.parametrize("row", ["2,b,{5}", "{0 2, 1 b}, {0.5}"])
def test_the_weight_of_an_instance_is_refused_by_name(cli, row):
    write(f"@relation r\n@attribute x real\n@attribute y {{a,b}}\n@data\n1,a\n{row}\n")
    cli(FIT).fails_with("line 6", "weight")


def test_an_attribute_says_how_its_dates_are_written(cli):
    content = '@relation r\n@attribute x date "dd/MM/yyyy"\n@attribute y {a,b}\n@data\n01/02/1970,a\n02/03/1970,b\n'
    assert root(cli, content) == (31 * DAY, 60 * DAY)


def test_a_time_of_midnight_may_be_left_out(cli):
    assert root(cli, column("1/21/1970", "1/22/1970 12:00:00 PM")) == (20 * DAY, 21 * DAY + DAY // 2)


def test_aligned_columns_need_no_header(cli):
    write("   1.9    32   a\n  14.0   126   b\n")
    assert cli("fit data.csv -t x2 --no-header").out.startswith("|--- x0 <= ")


def test_a_nominal_attribute_of_numbers_is_categorical(cli):
    root(cli, "@relation r\n@attribute x {1,2,3}\n@attribute y {a,NA}\n@data\n1,a\n2,NA\n3,a\n")
    assert cli("predict model.json data.csv").predictions == ["a", "NA", "a"]


@pytest.mark.parametrize(
    ("content", "hinted"),
    [
        ("red,flat,1.9,keep\ngreen,round,4.0,keep\nblue,round,6.1,discard\n", True),
        ("red,flat,keep\nred,round,keep\nblue,flat,discard\n", True),
        ("country,2019,2020,2021\nChad,1,2,3\nPeru,4,5,6\n", False),
        ("0,1,2\n0.5,3,1\n0.7,4,0\n", False),
        ("size,5,10\n1,2,3\n4,5,6\n", False),
        ("who,where\nAl,Rome\nBo,Oslo\n", False),
    ],
)
def test_no_header_is_suggested_only_where_there_is_none(cli, content, hinted):
    write(content)
    assert ("--no-header" in cli(FIT).err) == hinted


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1250", ("mały", "duży")),
        ("cp1251", ("малый", "большой")),
        ("shift_jis", ("良", "不良")),
        ("gbk", ("男", "女")),
        ("big5", ("良好", "不良")),
        ("mac_roman", ("grün", "rosé")),
    ],
)
def test_another_code_page_is_asked_for_without_a_guess_and_then_remembered(cli, encoding, labels):
    write("x,y\n1,{}\n2,{}\n".format(*labels).encode(encoding))
    outcome = cli(FIT)
    outcome.fails_with("--encoding")
    assert not re.search(r"cp\d|big5|latin", outcome.err)
    assert cli(f"{FIT} --encoding {encoding}").status == 0
    for new in (encoding, "utf-8", "utf-16"):
        write(f"x,{labels[0]}\n2,\n".encode(new))
        assert cli("predict model.json data.csv --keep-all").rows == [
            ["x", labels[0], "prediction"],
            ["2", "", labels[1]],
        ]


def stored(table, **options):
    parquet.write_table(table, file := io.BytesIO(), **options)
    return file.getvalue()


def test_far_dates_in_parquet_do_not_wrap_round(cli):
    days = [dt.datetime(2020, 1, 1), dt.datetime(9999, 12, 31)]
    content = stored(pa.table({"x": days, "y": ["a", "b"]}), use_deprecated_int96_timestamps=True, store_schema=False)
    assert root(cli, content) == tuple((day - dt.datetime(1970, 1, 1)).days * DAY for day in days)
    assert cli("predict model.json data.csv").predictions == ["a", "b"]


def test_the_index_of_a_pandas_frame_is_left_out(cli):
    frame = pd.DataFrame({"x": [1, 3, 2, 4], "y": list("aabb")}, pd.Index([10, 14, 17, 30], name="sample"))
    write(frame.to_parquet())
    assert "'sample'" in cli(FIT).err
    assert list(load("model.json").feature_names_in_) == ["x"]
    assert root(cli, frame.to_parquet(), "--keep-identifiers") == (14, 17)


def test_pandas_categoricals_and_periods_keep_their_types(cli, monkeypatch):
    frame = pd.DataFrame(
        {
            "zone": pd.Categorical([10, 20, 30]),
            "size": pd.Categorical(["small", "huge", "large"], ["small", "mid", "large", "huge"], ordered=True),
            "stars": pd.Categorical([3, 1, None], ordered=True),
            "month": pd.PeriodIndex(["2011-12", None, "2012-01"], freq="M"),
            "y": list("aba"),
        }
    )
    given, fit = [], CGTreeClassifier.fit
    monkeypatch.setattr(CGTreeClassifier, "fit", lambda self, X, *a, **k: given.append(X) or fit(self, X, *a, **k))
    root(cli, frame.to_parquet(row_group_size=2))
    (X,) = given
    assert load("model.json").columns_[0].categories == (10, 20, 30)
    assert (X["size"].cat.ordered, X.stars.cat.ordered) == (True, True)
    assert [size for size in X["size"].cat.categories if size != "mid"] == ["small", "large", "huge"]
    assert X.month.astype(str).fillna("NaT").tolist() == ["2011-12-01", "NaT", "2012-01-01"]
    assert cli("predict model.json data.csv").predictions == list("aba")


@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="older versions cannot write the file")
def test_string_views_take_marks_of_missing_values(cli):
    table = pa.table({"x": pa.array(["red", "unknown", "blue"], pa.string_view()), "y": list("abb")})
    root(cli, stored(table), "--na-values unknown")
    assert load("model.json").columns_[0].categories == ("blue", "red")


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
@pytest.mark.parametrize(("areas", "first"), [([2, "=A3*2", "=A4*2"], "B3"), (["=A2*2"] * 3, "B2")])
def test_formulas_without_values_are_named(cli, engine, areas, first):
    write(saved(pd.DataFrame({"x": [1, 2, 3], "area": areas, "y": list("abb")}), engine))
    cli(FIT).fails_with("'area'", "no stored values", f"from {first} on")
    assert cli(f"{FIT} --drop area").status == 0


def test_formulas_with_values_are_read_as_those(cli):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_column("B1", ["y", "a", "b"])
        sheet.write("A1", "x")
        sheet.write_formula("A2", "=1-1", value=0)
        sheet.write_formula("A3", "=2*3", value=6)
    assert root(cli, file.getvalue()) == (0, 6)


def test_an_escaped_carriage_return_makes_no_new_class(cli):
    root(cli, saved(pd.DataFrame({"x": [1, 2, 3], "y": ["a", "b_x000D_", "b"]}), "openpyxl"))
    assert list(load("model.json").classes_) == ["a", "b"]
