import math
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from cgtree import CGTreeClassifier, FixedSplits
from cgtree.export.thresholds import number_text, shortest_threshold
from cgtree.tree import Column, Condition
from tests.export.cases import AWKWARD, CASES, apply_rules, quick, random_fit


@pytest.mark.parametrize(("seed", "columns"), CASES)
def test_rules_give_the_answers_of_predict(seed, columns):
    model, X, new = random_fit(seed, columns)
    assert (apply_rules(model.export_rules(), X) == model.predict(X)).all()
    assert (apply_rules(model.export_rules(exact=True), new) == model.predict(new)).all()


def test_rules_join_bounds_and_give_support_and_confidence():
    X, y = pd.DataFrame({"age": [10, 11, 20, 21, 22, 23, 30, 30, 30, 30]}), list("aabbbbaaab")
    model = CGTreeClassifier(2, candidates=FixedSplits({0: [(0, 15)], 2: [(0, 25)]})).fit(X, y)
    assert model.export_rules(exact=True).splitlines() == [
        "IF age <= 15 THEN a  [support 2 rows (20.0%), confidence 100%]",
        "IF 15 < age <= 25 THEN b  [support 4 rows (40.0%), confidence 100%]",
        "IF (age > 25 or missing) THEN a  [support 4 rows (40.0%), confidence 75.0%]",
    ]


def test_a_leaf_shows_the_class_that_costs_chose():
    model = quick(cost_matrix=[[0, 1], [9, 0]]).fit(np.zeros((4, 1)), ["no", "no", "no", "yes"])
    assert model.export_text() == "|--- class: yes (4 rows, 25.0%)\n"
    assert model.export_rules() == "IF TRUE THEN yes  [support 4 rows (100%), confidence 25.0%]\n"


@pytest.mark.parametrize(
    ("cells", "branches"),
    [
        ([1, 2, np.nan, np.nan], {"v is not missing", "v is missing"}),
        (["a", "b", None, None], {"v is not missing", "v is missing"}),
        ([1.9, 1.9, 3, 3], {"v <= 2", "v > 2"}),
        ([1, np.nan, 3, 3], {"v <= 2 or missing", "v > 2"}),
        ([False, False, True, True], {"v is false", "v is true"}),
        ([2**60, 2**60 + 1, 2**60 + 2, 2**60 + 3], {f"v <= {2**60 + 1}", f"v > {2**60 + 1}"}),
        (np.repeat(np.array(["2020-03-01T09", "2020-03-02T08"], "M8[s]"), 2), {"v <= 2020-03-02", "v > 2020-03-02"}),
        (np.array([1, 80, 100, 170], "m8[m]").astype("m8[s]"), {"v <= 1h30min", "v > 1h30min"}),
    ],
)
def test_splits_read_in_the_terms_of_their_column(cells, branches):
    lines = quick(1).fit(pd.DataFrame({"v": cells}), [0, 0, 1, 1]).export_text().splitlines()
    assert {line.removeprefix("|--- ") for line in lines[::2]} == branches


def test_no_number_with_fewer_digits_separates_the_same_rows():
    rng = np.random.default_rng(0)
    for _ in range(500):
        below = float(rng.normal() * 10.0 ** rng.choice([-320, -30, -3, 0, 2, 15, 300]))
        above = max(below + abs(below) * 10.0 ** rng.uniform(-17, 1), math.nextafter(below, math.inf))
        middle = min((below + above) / 2, math.nextafter(above, -math.inf))
        text = number_text(shortest_threshold(Column("x"), Condition(0, False, middle, below, above)))
        assert below <= float(text) < above
        for fewer in range(1, len(Decimal(text).normalize().as_tuple().digits)):
            assert not any(below <= float(f"{x:.{fewer}g}") < above for x in (below, middle, above))


@pytest.mark.parametrize("word", AWKWARD)
def test_names_labels_and_categories_are_printed_as_they_are(word):
    model = quick(1).fit(pd.DataFrame({f"n{word}": [f"c{word}", "z", "z"]}), [f"l{word}", "z", "z"])
    for text in (model.export_text(), model.export_rules()):
        assert all(prefix + word in text for prefix in "ncl")


def test_a_line_break_or_terminal_code_in_a_name_is_spelt_out():
    rules = quick(1).fit(pd.DataFrame({"a\nb\x1b[2J": [0, 1]}), ["x\u2028y", "z"]).export_rules()
    assert len(rules.splitlines()) == 2
    assert r"a\nb\x1b[2J" in rules


def test_names_can_be_given_for_an_array():
    model = quick(1).fit([[0, 5], [0, 7]], [0, 1])
    assert re.search(r"b <= 6\n.*class: no", model.export_text(feature_names=["a", "b"], class_names=["no", "yes"]))
    with pytest.raises(ValueError, match="feature_names must list one name for each column, so 2, not 1"):
        model.export_text(feature_names=["a"])


@pytest.mark.parametrize("name", ["export_text", "export_rules", "export_sql", "export_graphviz", "plot", "to_sklearn"])
def test_exports_need_a_fit(name):
    with pytest.raises(NotFittedError):
        getattr(CGTreeClassifier(), name)()
