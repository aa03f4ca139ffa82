import re
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_wine
from sklearn.metrics import brier_score_loss, precision_score, recall_score, roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.tree import DecisionTreeClassifier

import cgtree
from cgtree import CGTreeClassifier, load
from tests.cli.tables import applicants, write

FIT = "fit data.csv --target y --max-depth 2 -o model.json"


@pytest.fixture
def frame():
    frame = applicants()
    frame.to_csv("data.csv", index=False)
    return frame


def predicted(frame):
    model = load("model.json")
    return model.predict(frame[model.feature_names_in_])


def figures(out, title):
    return re.search(rf"{title} \(.*\) +(\S+) +(\S+)", out).groups()


def test_the_report_has_the_status_and_accuracies_beside_scikit_learns(cli):
    X, y = load_wine(return_X_y=True, as_frame=True)
    X.assign(y=y).to_csv("data.csv", index=False)
    outcome = cli(f"{FIT} --test-size 0.3 --random-state 3")
    train, test = map(np.sort, train_test_split(np.arange(len(y)), test_size=0.3, random_state=3, stratify=y))
    model, cart = load("model.json"), DecisionTreeClassifier(max_depth=2, random_state=3).fit(X.iloc[train], y[train])
    assert outcome.err == ""
    assert f"Status: {model.result_.status} " in outcome.out
    assert model.tree_.n_node_samples[0] == len(train)
    for title, rows in (("Training accuracy", train), ("Test accuracy", test)):
        assert figures(outcome.out, title) == tuple(f"{m.score(X.iloc[rows], y[rows]):.2%}" for m in (model, cart))


@pytest.mark.parametrize("cells", ["u v", "2024-01-01 2024-01-02", f"{2**60} {2**60 + 1}", "true false", "1e-9 2e-9"])
def test_cart_is_given_every_kind_of_column_intact(cli, cells):
    write("x,y\n{},a\n{},b\n".format(*cells.split()))
    assert figures(cli(FIT).out, "Training accuracy") == ("100.00%", "100.00%")


def test_options_reach_the_estimator(cli, frame):
    outcome = cli(
        f"{FIT} --max-leaf-nodes 3 --min-samples-leaf 0.1 --min-weight-fraction-leaf 0.05 --leaf-penalty 0.01 "
        "--class-weight <=50K=0.5 >50K=2 --time-limit 30 --effort 0.5 --solver highs --n-jobs 1 --seed 7 "
        "--drop group --categorical b"
    )
    model = load("model.json")
    given = {"max_depth": 2, "max_leaf_nodes": 3, "min_samples_leaf": 0.1, "min_weight_fraction_leaf": 0.05}
    given |= {"leaf_penalty": 0.01, "class_weight": {"<=50K": 0.5, ">50K": 2}, "time_limit": 30, "solver": "highs"}
    given |= {"candidates__effort": 0.5, "n_jobs": 1, "random_state": 7}
    assert {name: model.get_params()[name] for name in given} == given
    assert [(column.name, column.kind) for column in model.columns_] == [("a", "number"), ("b", "category")]
    recall = recall_score(frame.y, predicted(frame), average="macro")
    assert figures(outcome.out, "Training balanced accuracy")[0] == f"{recall:.2%}"


def test_a_weight_column_weighs_rows_and_is_no_feature(cli):
    write("x,w,y\n1,1,a\n1,1,a\n1,6,b\n")
    assert figures(cli(f"{FIT} --sample-weight w").out, "Training accuracy") == ("75.00%", "75.00%")
    assert list(load("model.json").feature_names_in_) == ["x"]


@pytest.mark.parametrize(("cell", "word"), [("-1", "negative"), ("", "missing"), ("heavy", "text")])
def test_a_bad_weight_is_named_with_its_line(cli, cell, word):
    write(f"x,w,y\n1,1,a\n2,{cell},b\n")
    cli(f"{FIT} --sample-weight w").fails_with("'w'", word, "line 3")


def test_unlabeled_rows_are_left_out_if_asked(cli):
    write("x,y\n1,0\n2,\n3,1\nlots,?\n")
    assert "2 rows" in cli(f"{FIT} --drop-unlabeled").err
    assert load("model.json").tree_.n_node_samples[0] == 2


def test_fractional_labels_are_classes_if_declared(cli):
    write("x,y\n1,0.5\n2,1.5\n")
    cli(f"{FIT} --categorical y")
    assert cli("predict model.json data.csv").predictions == ["0.5", "1.5"]


def gap(frame, chosen):
    return np.ptp(pd.Series(chosen).groupby(frame.group).mean())


@pytest.mark.parametrize(
    ("options", "measure", "low", "high"),
    [
        ("--min-recall >50K=0.95", lambda f, p: recall_score(f.y == ">50K", p), 0.95, 1),
        ("--min-precision >50K=0.9", lambda f, p: precision_score(f.y == ">50K", p), 0.9, 1),
        ("--demographic-parity 0.05 --sensitive-features group", gap, 0, 0.05),
        (
            "--equal-opportunity <=50K=0.03 --sensitive group",
            lambda f, p: gap(f[f.y == "<=50K"].reset_index(), p[f.y == "<=50K"]),
            0,
            0.03,
        ),
    ],
    ids=["recall", "precision", "parity", "opportunity"],
)
def test_a_constraint_is_met_and_reported(cli, frame, options, measure, low, high):
    cli(FIT)
    assert not low <= measure(frame, predicted(frame) == ">50K") <= high
    outcome = cli(f"{FIT} {options}")
    assert outcome.status == 0, outcome.err
    achieved = measure(frame, predicted(frame) == ">50K")
    assert low <= achieved <= high
    assert f"{achieved:.4f}" in outcome.out


def test_the_number_of_columns_can_be_limited(cli, frame):
    assert "Columns used: 1 (at most 1)" in cli(f"{FIT} --max-features 1").out
    assert np.count_nonzero(load("model.json").feature_importances_) == 1


def test_sensitive_columns_are_features_only_if_asked(cli, frame):
    for option, features in (("", ["a", "b"]), ("--split-on-sensitive", ["a", "b", "group"])):
        cli(f"{FIT} --demographic-parity 1 --sensitive group {option}")
        assert list(load("model.json").feature_names_in_) == features


def test_cross_validation_chooses_the_tree_that_it_does_in_python(cli, frame):
    model = cgtree.CGTreeClassifierCV(cv=3, scoring="balanced_accuracy", max_depth=2)
    model.fit(frame.drop(columns="y"), frame.y)
    outcome = cli(f"{FIT} --cv 3 --scoring balanced_accuracy")
    assert outcome.out.startswith(model.export_text())
    assert "3-fold" in outcome.out
    assert load("model.json").export_text() == model.export_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--target grup", ["'grup'", "Did you mean 'group'"]),
        ("--target yy", ["Did you mean 'y'"]),
        ("--target income", ["'a', 'b', 'group', 'y'"]),
        ("--drop a,grup", ["--drop", "Did you mean 'group'"]),
        ("--drop y", ["target"]),
        ("--max-depth 9", ["--max-depth", "1 to 8"]),
        ("--max_depth 3", ["did you mean --max-depth"]),
        ("--test-size 1.5", ["--test-size", "1.5"]),
        ("--test-size 200", ["--test-size", "200 rows"]),
        ("--min-recall 0.9", ["CLASS=SHARE"]),
        ("--min-recall >50k=0.9", ["Did you mean '>50K'"]),
        ("--min-recall >50K=90", ["90", "0 to 1"]),
        ("--min-recall >50K=1 <=50K=1", ["constraints"]),
        ("--class-weight heavy", ["--class-weight", "heavy"]),
        ("--demographic-parity 0.1", ["--sensitive-features"]),
        ("--sensitive group", ["--demographic-parity"]),
        ("--cv --scoring acuracy", ["Did you mean 'accuracy'"]),
        ("--cv --leaf-penalty 0.1", ["--cv", "--leaf-penalty"]),
        ("--encoding klingon", ["klingon"]),
    ],
)
def test_a_mistake_gets_help(cli, frame, options, words):
    cli(f"{FIT} {options}").fails_with(*words)


@pytest.mark.parametrize(
    ("path", "word"), [("no/model.json", "does not exist"), (".", "folder"), ("data.csv", "input")]
)
def test_a_bad_output_is_found_before_the_fit(cli, frame, monkeypatch, path, word):
    monkeypatch.setattr(CGTreeClassifier, "fit", lambda *_, **__: pytest.fail("the fit began"))
    cli(f"{FIT} -o {path}").fails_with(word)


def test_progress_goes_to_standard_error_and_only_on_a_terminal(cli, frame, monkeypatch):
    assert cli(FIT).err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    outcome = cli(FIT)
    assert "rows right" in outcome.err
    assert "rows right" not in outcome.out
    assert load("model.json").verbose == 0
    assert cli(f"{FIT} --quiet").err == ""


def test_a_time_out_is_a_warning_of_one_line_and_the_model_is_usable(cli, frame):
    outcome = cli(f"{FIT} --time-limit 1e-9")
    (line,) = outcome.err.splitlines()
    assert line.startswith("cgtree: warning: ")
    assert "Status: time_limit" in outcome.out
    assert len(cli("predict model.json data.csv").predictions) == len(frame)


def test_predictive_is_the_library_s_and_its_report_scores_the_probabilities(cli, frame):
    outcome = cli(f"{FIT} --predictive --test-size 0.3")
    train, test = map(np.sort, train_test_split(frame.index, test_size=0.3, random_state=0, stratify=frame.y))
    X, y = frame.drop(columns="y"), frame.y == ">50K"
    risk = CGTreeClassifier.predictive(max_depth=2).fit(X.iloc[train], y[train]).predict_proba(X.iloc[test])[:, 1]
    assert figures(outcome.out, "Test AUC")[0] == f"{roc_auc_score(y[test], risk):.4f}"
    assert figures(outcome.out, "Test Brier score")[0] == f"{2 * brier_score_loss(y[test], risk):.4f}"
    assert "on the training and invented rows" in outcome.out


def test_the_controls_reach_the_model_and_the_report(cli, frame):
    outcome = cli(f"{FIT} --min-recall >50K=0.7 --confidence 0.9 --monotonic a=1 --force-split 0 b 2.5")
    model = load("model.json")
    assert (model.monotonic_cst, model.tree_.threshold[0], model.constraints[0].confidence) == ({"a": 1}, 2.5, 0.9)
    assert "The chance of '>50K' never falls as 'a' grows" in outcome.out
    assert f"On new rows: {model.result_.guarantees[0]}" in outcome.out


def test_the_report_gives_the_gap_over_all_trees_first(cli):
    X, y = load_wine(return_X_y=True, as_frame=True)
    X.assign(y=(y + (X.index % 5 == 0)) % 3).to_csv("data.csv", index=False)
    assert re.search(r"gap 0 over all trees\nStatus: optimal ", cli(f"{FIT} --max-depth 3 --prove").out)
    assert re.search(r"gap [1-9]\d* over all trees, and 0 over the candidate", cli(f"{FIT} --max-depth 4").out)


@pytest.mark.parametrize(
    ("options", "words"),
    [("--confidence 0.9", "--min-recall"), ("--force-split 0 a low", "threshold"), ("--predictive --prove", "--prove")],
)
def test_controls_that_cannot_work_are_refused(cli, frame, options, words):
    cli(f"{FIT} {options}").fails_with(words)
