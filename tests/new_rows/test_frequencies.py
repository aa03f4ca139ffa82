"""What a model says of its leaves' frequencies."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from cgtree import CGTreeClassifier, TrivialTreeWarning
from cgtree.constraints import MinRecall
from tests.new_rows.cases import by_group, noisy

X, y = by_group((5, 95), (20, 80), (40, 60))
GROUPS = [[0], [1], [2]]


@pytest.mark.parametrize(
    "params",
    [{"cost_matrix": [[0, 1], [9, 0]]}, {"class_weight": "balanced"}, {"constraints": [MinRecall(1, 0.9)]}],
    ids=lambda params: next(iter(params)),
)
def test_weights_costs_and_constraints_do_not_bend_the_frequencies(params):
    model = CGTreeClassifier(2, criterion="gini", **params).fit(X, y)
    assert model.predict_frequency(GROUPS)[:, 1] == pytest.approx([0.05, 0.2, 0.4])
    assert model.predict(GROUPS)[[0, 2]].tolist() == [0, 1]
    np.testing.assert_array_equal(model.predict_proba(GROUPS).argmax(axis=1), model.predict(GROUPS))


def test_leaves_that_share_a_label_under_accuracy_share_their_frequency():
    model = CGTreeClassifier(2, cost_matrix=[[0, 1], [9, 0]]).fit(X, y)
    assert model.predict_frequency(GROUPS)[:, 1] == pytest.approx([0.05, 0.3, 0.3])


def test_the_text_counts_rows_and_marks_a_weighted_share():
    text = CGTreeClassifier(1, class_weight="balanced").fit(*by_group((2, 898), (10, 90))).export_text()
    by_weight = (10 / 12) / (10 / 12 + 90 / 988)
    assert text.splitlines()[-1].endswith(f"class: 1 (100 rows, 10.0%, {by_weight:.1%} by weight)")


def test_one_leaf_comes_with_its_cause_and_the_way_out():
    rare = by_group((8, 792), (80, 120))
    with pytest.warns(TrivialTreeWarning, match=r"one leaf.*rare.*predictive\(\).*class_weight"):
        CGTreeClassifier().fit(*rare)
    assert CGTreeClassifier.predictive().fit(*rare).predict_proba([[0], [1]])[:, 1] == pytest.approx(
        [0.01, 0.4], abs=0.01
    )


def test_the_leaf_table_counts_held_out_rows_with_exact_intervals():
    model, (new, truth) = CGTreeClassifier(2).fit(*noisy(300, 0)), noisy(1000, 1)
    leaves = model.apply(new)
    for leaf in model.leaf_table(new, truth).itertuples():
        mine = truth[leaves == leaf.id]
        assert (leaf.rows, leaf.frequency) == (len(mine), pytest.approx(mine.mean()))
        assert leaf.interval == pytest.approx(tuple(binomtest(int(mine.sum()), len(mine)).proportion_ci()))


@pytest.mark.parametrize("last_age", [80, np.nan])
def test_its_rules_speak_of_missing_values_only_where_training_had_some(last_age):
    model = CGTreeClassifier(1).fit(pd.DataFrame({"age": [20, 30, 60, 70, last_age]}), [0, 0, 1, 1, 1])
    assert model.leaf_table().rule.str.contains("missing").any() == np.isnan(last_age)
