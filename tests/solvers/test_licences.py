"""Gurobi as its users run it. Every environment is a local one: no setting of a server reaches Gurobi."""

import copy
import pickle
import sys
import threading

import gurobipy as gp
import pytest
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.model_selection import GridSearchCV

from cgtree import CartSampling, CGTreeClassifier, CGTreeClassifierCV, ColumnGeneration, load
from cgtree.solvers import gurobi
from cgtree.support.licence import Session

X, Y = make_classification(60, 4, flip_y=0.3, random_state=0)
SECRET = "made-up-secret"
WEB = {"WLSAccessID": "made-up-id", "WLSSecret": SECRET, "LicenseID": 123456}
PARTS = {"max_depth": 2, "candidates": CartSampling(2, init_runs=0), "optimizer": ColumnGeneration(presolve=False)}


@pytest.fixture
def envs(monkeypatch):
    """Stands in for `gurobipy.Env`: notes the parameters, and starts a local environment without them."""
    real = gp.Env

    class Env(real):
        asked, closed, seats = [], [], 99

        def __init__(self, params):
            self.asked.append(params)
            if len(self.asked) > self.seats:
                raise gp.GurobiError(10009, f"No seat for {params.get('WLSSecret')}")
            real.__init__(self, params={"OutputFlag": 0})
            self.started = True

        def dispose(self):
            if getattr(self, "started", False):
                self.closed.append(id(self))
            real.dispose(self)

    monkeypatch.setattr(gp, "Env", Env)
    return Env


@pytest.fixture
def licence(monkeypatch, tmp_path, envs):
    """Makes "auto" find a full licence in a file of our own. Gurobi itself keeps the licence that it has."""
    monkeypatch.delenv("GRB_LICENSE_FILE", raising=False)
    monkeypatch.setattr("cgtree.solvers.choice._LICENCE_FOLDERS", [str(tmp_path)])
    monkeypatch.setattr(gurobi, "is_unrestricted", lambda env: True)
    (tmp_path / "gurobi.lic").write_text("# COMPUTESERVER=a comment\nTYPE=NODE\n")
    return tmp_path / "gurobi.lic"


def fit(solver):
    return CGTreeClassifier(solver=solver, **PARTS).fit(X, Y)


@pytest.mark.parametrize("kind", [CGTreeClassifier, CGTreeClassifierCV])
def test_parameters_reach_gurobi_and_are_never_shown_or_saved(envs, tmp_path, kind):
    model = copy.deepcopy(clone(kind(**PARTS).set_params(solver=WEB))).fit(X, Y)
    assert model.result_.solver == "gurobi"
    assert envs.asked[0] == {"OutputFlag": 0, **WEB}
    model.save(tmp_path / "model.json")
    shown = [repr(model), repr(vars(model)), model._repr_html_(), (tmp_path / "model.json").read_text()]
    assert not any("made-up" in text for text in [*shown, pickle.dumps(model).decode("latin-1")])
    assert load(tmp_path / "model.json").solver == pickle.loads(pickle.dumps(model)).solver == "gurobi"
    assert clone(model).fit(X, Y).result_.solver == "gurobi"
    assert SECRET in envs.asked[-1].values()


def test_a_users_environment_serves_a_grid_search_quietly_and_stays_open(capfd):
    with gp.Env() as env:
        capfd.readouterr()
        search = GridSearchCV(CGTreeClassifierCV(2, solver=env, n_jobs=2, **PARTS), {"max_depth": [1, 2]}, cv=2)
        model = search.fit(X, Y).best_estimator_
        assert capfd.readouterr().out == ""
        assert model.result_.solver == pickle.loads(pickle.dumps(model)).solver == "gurobi"
        assert fit(env).result_.objective == fit("highs").result_.objective
    with pytest.raises(ValueError, match="environment cannot be used"):
        fit(env)


@pytest.mark.parametrize(("n_jobs", "seats", "most"), [(1, 99, 1), (2, 99, 2), (2, 1, 1)])
def test_cross_validation_starts_one_environment_a_thread_and_closes_each(envs, n_jobs, seats, most):
    envs.seats = seats
    assert CGTreeClassifierCV(solver="gurobi", n_jobs=n_jobs, **PARTS).fit(X, Y).result_.solver == "gurobi"
    assert len(envs.asked) <= n_jobs
    assert 1 <= len(set(envs.closed)) == min(len(envs.asked), most)


def test_threads_take_turns_at_the_only_seat(envs):
    envs.seats, got = 1, []

    def borrow():
        with session.borrow(lambda: gurobi._start(session)) as env:
            got.append(env)

    with Session("gurobi") as session:
        with session.borrow(lambda: gurobi._start(session)) as first:
            other = threading.Thread(target=borrow)
            other.start()
            other.join(0.2)
            assert not got
        other.join()
    assert got == [first]


def test_a_failed_start_does_not_repeat_the_secret(envs):
    envs.seats = 0
    with pytest.raises(ValueError, match=r'No seat for \*\*\*.*solver="highs"'):
        fit(WEB)


def test_auto_is_gurobi_only_under_a_full_licence(licence, envs, monkeypatch):
    assert (fit("auto").result_.solver, len(envs.asked)) == ("gurobi", 1)
    monkeypatch.setattr(gurobi, "is_unrestricted", lambda env: False)
    assert fit("auto").result_.solver == "highs"


def test_auto_falls_back_whenever_gurobi_fails_to_start(licence, envs, monkeypatch):
    envs.seats = 1
    assert [fit("auto").result_.solver for _ in range(2)] == ["gurobi", "highs"]
    assert CGTreeClassifierCV(n_jobs=1, **PARTS).fit(X, Y).result_.solver == "highs"
    assert len(envs.asked) == 3
    monkeypatch.setitem(sys.modules, "cgtree.solvers.gurobi", None)
    assert fit("auto").result_.solver == "highs"


@pytest.mark.parametrize("setting", ["COMPUTESERVER", "CSManager", "CloudAccessID"])
@pytest.mark.parametrize("place", ["gurobi.lic", "gurobi.env", "variable"])
def test_auto_never_starts_a_remote_job(licence, envs, monkeypatch, setting, place):
    envs.seats = 0
    monkeypatch.chdir(licence.parent)
    if place == "variable":
        monkeypatch.setenv(f"GRB_{setting.upper()}", "made-up")
    else:
        licence.with_name(place).write_text(f"# A comment\n{setting}{'=' if place == 'gurobi.lic' else ' '}made-up\n")
    assert (fit("auto").result_.solver, envs.asked) == ("highs", [])
