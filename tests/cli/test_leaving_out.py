"""`fit` leaves out identifiers and totals, says so, and keeps them if asked."""

import numpy as np
import pandas as pd
import pytest

from cgtree import load
from tests.cli.tables import write

FIT = "fit data.csv -t y --max-depth 1 -o model.json"
RNG = np.random.default_rng(0)
UNITS = RNG.integers(1, 100, 30)
FRAME = pd.DataFrame({"region": ["north", "south"] * 15, "units": UNITS, "y": (UNITS > 50).astype(int)})
TABLE, SUMS = FRAME.to_csv(index=False), f"{UNITS.sum()},{FRAME.y.sum()}\n"


def features():
    return list(load("model.json").feature_names_in_)


def n_rows():
    return load("model.json").tree_.n_node_samples[0]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("name", ["".join(letters) for letters in RNG.choice(list("abcdef"), (30, 8))]),
        ("id", range(1, 31)),
        ("Customer No", RNG.permutation(30) + 1000),
    ],
)
def test_an_identifier_is_left_out_unless_it_is_asked_for(cli, name, values):
    FRAME.assign(**{name: values}).to_csv("data.csv", index=False)
    (line,) = cli(FIT).err.splitlines()
    assert repr(name) in line
    assert "--keep-identifiers" in line
    assert features() == ["region", "units"]
    for options in (["--keep-identifiers"], ["--categorical", name]):
        cli(FIT, *options)
        assert name in features()


@pytest.mark.parametrize(("name", "first"), [("year", 1990), ("age", 1), ("Alter", 18)])
def test_a_sorted_measure_is_kept_without_a_word(cli, name, first):
    FRAME.assign(**{name: range(first, first + 30)}).to_csv("data.csv", index=False)
    assert cli(FIT).err == ""
    assert name in features()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.where(FRAME.y, "passed", "failed"), "restates the target"),
        (range(1, 31), "identifiers"),
        ([f"{units}.5 kg" for units in UNITS], "--categorical-features"),
        (["Male"] + ["male", "female"] * 14 + ["male"], "'Male' and 'male'"),
    ],
)
def test_a_doubtful_column_is_named_and_kept(cli, values, words):
    FRAME.assign(z=values).to_csv("data.csv", index=False)
    (line,) = cli(FIT).err.splitlines()
    assert line.startswith("cgtree: warning: column 'z'")
    assert words in line
    assert "z" in features()


def test_numbers_held_as_text_in_parquet_are_named(cli):
    write(FRAME.assign(units=[" ", *map(str, UNITS[1:])]).to_parquet())
    assert "column 'units' is text that looks like numbers" in cli(FIT).err


def with_subtotals():
    parts = (
        part.to_csv(index=False, header=False) + f"{name} total,{part.units.sum()},{part.y.sum()}\n"
        for name, part in FRAME.groupby("region")
    )
    return "region,units,y\n" + "".join(parts) + f"Grand Total,{SUMS}"


@pytest.mark.parametrize(
    "content",
    [
        f"{TABLE}Total,{SUMS}",
        f"{TABLE}Total (all regions),{SUMS}",
        f"{TABLE}Total of both regions,{SUMS}",
        f"{TABLE}Summe:,{UNITS.sum()},\n",
        f"{TABLE},{SUMS}",
        f"{TABLE}TOTAL,{SUMS}Average,{UNITS.mean():.1f},0.5\n",
        TABLE.replace("\n", f"\nAll regions,{SUMS}", 1),
        with_subtotals(),
        f"{TABLE}Gesamtergebnis,{SUMS}",
    ],
    ids=["plain", "brackets", "longer", "German", "unnamed", "with the mean", "on top", "subtotals", "pivot table"],
)
def test_totals_are_left_out_of_a_fit_and_named_by_a_prediction(cli, content):
    write(content)
    (line,) = cli(FIT).err.splitlines()
    assert "--keep-totals" in line
    assert n_rows() == 30
    outcome = cli("predict model.json data.csv")
    assert len(outcome.predictions) == content.count("\n") - 1
    assert "totals" in outcome.err


def test_totals_are_kept_if_asked(cli):
    write(f"{TABLE}Total,{SUMS}")
    assert cli(f"{FIT} --keep-totals").err == ""
    assert n_rows() == 31


@pytest.mark.parametrize("rows", ["Total Recall,70,1\n", "Suma,70,1\n", ",70,1\n", "average,7,0\naverage,70,1\n"])
def test_a_row_that_sums_nothing_is_kept_without_a_word(cli, rows):
    write(TABLE + rows)
    assert cli(FIT).err == ""
    assert n_rows() == 30 + rows.count("\n")
