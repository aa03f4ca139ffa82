"""What users of scikit-learn count on: paths, column names and types, and a fair share of the cores."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, cpu_count, delayed, parallel_config
from sklearn.datasets import load_wine

from cgtree import CGTreeClassifier, CGTreeClassifierCV, FixedSplits, cv, load
from cgtree.support import workers
from cgtree.support.workers import count_threads
from tests.export.cases import quick

YEARS, LABELS = pd.DataFrame({2021: [1, 2, 8, 9], 2022: [9, 9, 1, 9]}), [0, 0, 1, 1]
DAYS = pd.to_datetime(["2020-01-01", "2020-01-02"])


@pytest.mark.filterwarnings("error")
def test_paths_and_log_probabilities_are_those_of_scikit_learns_tree():
    X, y = load_wine(return_X_y=True)
    model = quick(3).fit(X, y)
    theirs = model.to_sklearn()
    assert (model.decision_path(X) != theirs.decision_path(X)).nnz == 0
    with np.errstate(divide="ignore"):
        expected = theirs.predict_log_proba(X)
    np.testing.assert_allclose(model.predict_log_proba(X), expected)
    assert np.isinf(expected).any()


@pytest.mark.filterwarnings("error")
def test_integer_names_are_checked_and_exported_wherever_the_model_goes(tmp_path):
    fitted = quick(1).fit(YEARS, LABELS)
    fitted.save(tmp_path / "model.json")
    chosen = CGTreeClassifierCV(2, max_depth=1).fit(YEARS, LABELS)
    for model in (fitted, chosen, load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fitted))):
        assert '"2021"' in model.export_sql()
        for same in (YEARS, YEARS.rename(columns=str), YEARS.to_numpy(), pd.DataFrame(YEARS.to_numpy())):
            assert model.predict(same).tolist() == LABELS
        with pytest.raises(ValueError, match="same order"):
            model.predict(YEARS[[2022, 2021]])
        with pytest.raises(ValueError, match=r"lacks \['2022'\] and has \['2023'\]"):
            model.predict(YEARS.rename(columns={2022: 2023}))


def test_default_numbers_are_no_names_but_their_order_counts():
    X = pd.DataFrame(YEARS.to_numpy())
    assert "x0" in quick(1).fit(X, LABELS).export_text()
    with pytest.raises(ValueError, match="same order"):
        quick(1).fit(X, LABELS).predict(X[[1, 0]])
    with pytest.warns(UserWarning, match="out of order"):
        assert quick(1).fit(X[[1, 0]].to_numpy(), LABELS).predict(X[[1, 0]]).tolist() == LABELS


@pytest.mark.parametrize("key", [2021, "2021", 0, "x0"])
def test_a_column_with_an_integer_name_can_be_referred_to(key):
    model = CGTreeClassifier(1, candidates=FixedSplits({0: [(key, 5)]})).fit(YEARS, LABELS)
    assert model.predict(YEARS).tolist() == LABELS


SORTS = {
    "text": (["yes", "no"], ["maybe", "2020-01-01"]),
    "numbers": ([1, 0], [7, 2.5]),
    "dates": (DAYS, DAYS + pd.Timedelta(days=9)),
    "durations": (DAYS - DAYS[0], DAYS - pd.Timestamp("2019-01-01")),
}


@pytest.mark.parametrize("now", SORTS)
@pytest.mark.parametrize("then", SORTS)
@pytest.mark.parametrize("declared", [None, [0]])
def test_a_column_of_another_sort_is_refused_and_new_values_of_the_same_are_not(then, now, declared):
    model = quick(1, categorical_features=declared).fit(pd.DataFrame({"v": SORTS[then][0]}), [0, 1])
    cells = ["maybe"] if now == "text" != then else SORTS[now][1]
    if now == then:
        assert [len(model.predict(pd.DataFrame({"v": [cell]}))) for cell in cells] == [1, 1]
    else:
        with pytest.raises(ValueError, match=f"column 'v' held {then} during fit, but now holds {now}"):
            model.predict(pd.DataFrame({"v": cells}))


def test_text_that_arrives_as_booleans_is_refused():
    model = quick(1).fit(pd.DataFrame({"member": ["yes", "no"]}), [1, 0])
    with pytest.raises(ValueError, match="column 'member' held text"):
        model.predict(pd.DataFrame({"member": [True, False]}))


@pytest.fixture
def many_cores(monkeypatch):
    monkeypatch.setattr(workers, "_count_cores", lambda: 16)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)


@pytest.mark.parametrize(("limit", "expected"), [("3", 3), ("4,2", 4), ("99", 16), ("", 16), ("0", 16), ("all", 16)])
def test_the_default_respects_omp_num_threads(many_cores, monkeypatch, limit, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert (count_threads(-1), count_threads(8)) == (expected, 8)


def test_the_default_respects_joblibs_limits(many_cores):
    with parallel_config(n_jobs=3):
        assert (count_threads(-1), count_threads(None)) == (3, 3)
    assert Parallel(2, prefer="threads")(delayed(count_threads)(n) for n in (-1, 4)) == [1, 4]
    assert Parallel(1)([delayed(count_threads)(-1)]) == [16]
    assert (cv._share_threads(-1, 5), cv._share_threads(-1, 20)) == ((5, 3), (16, 1))


def run(script):
    done = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.stderr == ""
    return done.stdout.split()


def test_a_worker_process_takes_its_share_of_the_cores(many_cores):
    script = """
from joblib import Parallel, delayed
from cgtree.support.workers import count_threads
print(*Parallel(2)([delayed(count_threads)(-1)]))
"""
    assert run(script) == [str(max(cpu_count() // 2, 1))]


def test_a_fit_runs_in_a_thread_that_outlives_the_main_one():
    script = """
import threading
from sklearn.datasets import make_classification
from cgtree import *

def work():
    threading.main_thread().join()
    X, y = make_classification(300, 5, flip_y=0.3, random_state=0)
    quick = LocalSearch(0.02)
    paper = CGTreeClassifier.patel2024(max_depth=1, candidates__n_runs=3, candidates__init_runs=0)
    for model in (CGTreeClassifier(candidates=quick), CGTreeClassifierCV(2, max_depth=2, candidates=quick), paper):
        print(model.fit(X, y).score(X, y) > 0.6)

threading.Thread(target=work).start()
"""
    assert run(script) == ["True"] * 3
