"""A fit names the columns that would mislead it, and no others."""

import warnings

import numpy as np
import pandas as pd
import pytest

from cgtree import CGTreeClassifier, CGTreeClassifierCV
from cgtree.errors import ColumnWarning

N = 200
RNG = np.random.default_rng(0)
SIZE = RNG.random(N)
Y = (SIZE + RNG.normal(0, 0.2, N) > 0.5).astype(int)
CHARGES = [f"{charge:.1f}" for charge in RNG.uniform(10, 900, N)]
NAMES = ["".join(letters) for letters in RNG.choice(list("abcdefgh"), (N, 9))]


def said(name, values, model=None, n=N):
    X = pd.DataFrame({"size": SIZE[:n], name: values[:n]})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (model or CGTreeClassifier(max_depth=1)).fit(X, Y[:n])
    assert all(item.category is ColumnWarning and item.filename == __file__ for item in caught)
    return [str(item.message) for item in caught]


@pytest.mark.parametrize(
    ("name", "values", "n", "words"),
    [
        ("who", NAMES, N, "identifiers"),
        ("who", NAMES, 30, "identifiers"),
        ("c", np.arange(1, N + 1), N, "identifiers"),
        ("c", np.arange(N), 30, "identifiers"),
        ("PassengerId", RNG.permutation(N) * 7 + 1000, N, "identifiers"),
        ("outcome", np.where(Y, "passed", "failed"), N, "restates"),
        ("failed", 1 - Y, N, "restates"),
        ("outcome", np.where(np.arange(N) % 9, Y, np.nan), N, "restates"),
        ("left_on", np.where(Y, SIZE, np.nan), N, "where it is missing"),
        ("street", NAMES[:100] * 2, N, "too rare"),
        ("charges", CHARGES, N, "looks like numbers"),
        ("charges", [" "] * 12 + CHARGES[12:], N, "' '"),
        ("charges", [*CHARGES[:20], "ask Ann", *CHARGES[21:]], 40, "'ask Ann'"),
        ("price", [f"${charge}" for charge in CHARGES], N, "looks like numbers"),
        ("Monat", [f"{m}-{y}" for m in ("Mär", "Mai", "Okt", "Dez") for y in range(2001, 2011)] * 5, N, "like dates"),
        ("quarter", pd.period_range("1970Q1", periods=N, freq="Q").astype(str), N, "looks like dates"),
        ("day", pd.date_range("2020-01-01", periods=N).strftime("%d%b%Y"), N, "looks like dates"),
        ("funding", [f"${charge}K" for charge in CHARGES], N, "looks like numbers"),
        ("day", pd.date_range("2020-01-01", periods=N).strftime("%d/%m/%Y"), N, "looks like dates"),
        ("day", [f"{day.year}年{day.month}月{day.day}日" for day in pd.date_range("2020", periods=N)], N, "like dates"),
        ("seen", pd.date_range("2020-01-01", periods=N).strftime("%d.%m.%Y, %H:%M"), N, "looks like dates"),
        ("month", pd.date_range("2020-01-01", periods=N, freq="3D").strftime("%b-%Y"), N, "looks like dates"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_misleading_column_is_named_once(name, values, n, words):
    (message,) = said(name, values, n=n)
    assert message.startswith(f"column {name!r}")
    assert words in message


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("year", np.arange(1820, 1820 + N)),
        ("c", np.arange(1820, 1820 + N)),
        ("age", np.arange(N)),
        ("day_of_study", np.arange(1, N + 1)),
        ("salary", RNG.permutation(N) * 13),
        ("paid", RNG.permutation(N)),
        ("store_id", np.arange(N) % 15),
        ("index", np.sort(SIZE)),
        ("when", pd.date_range("2020-01-01", periods=N)),
        ("score", Y + SIZE / 2),
        ("grade", np.where(Y, np.where(SIZE > 0.7, "A", "B"), "F")),
        ("town", NAMES[:20] * 10),
        ("zip", [f"0{2100 + row % 20}" for row in range(N)]),
        ("zone", pd.Categorical([str(row % 20) for row in range(N)])),
        ("band", [f"{row % 15}0-{row % 15}9" for row in range(N)]),
        ("rooms", ["1", "2", "3", "4+"] * 50),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_clean_column_gets_no_warning(name, values):
    assert said(name, values) == []


def test_cross_validation_warns_once_and_not_for_each_fold():
    assert len(said("who", NAMES, CGTreeClassifierCV(3, max_depth=1, n_jobs=1))) == 1


def test_a_wide_table_does_not_bury_the_user_in_warnings():
    with pytest.warns(ColumnWarning) as caught:
        CGTreeClassifier(max_depth=1).fit(np.tile(Y[:, None], 50), Y)
    assert len(caught) == 11
    assert "40 more columns" in str(caught[-1].message)
