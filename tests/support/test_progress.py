"""What a fit says while it runs."""

import io
import re
import sys
import threading

import pytest
from sklearn.datasets import load_iris

from cgtree import CGTreeClassifier
from cgtree.support.progress import Progress


class Screen(io.StringIO):
    def __init__(self):
        super().__init__()
        self.redrawn = threading.Event()

    def write(self, text):
        if text == "\r":
            self.redrawn.set()
        return super().write(text)


class Terminal(Screen):
    def isatty(self):
        return True


class Notebook(Screen):
    __module__ = "ipykernel.iostream"


def started(verbose=1, unit=1.0):
    progress = Progress(verbose)
    progress.perfect, progress.unit = 1000, unit
    return progress


def test_a_fit_tells_the_rows_right_and_the_time_and_names_no_stage(capsys):
    X, y = load_iris(return_X_y=True)
    model = CGTreeClassifier(max_depth=2, verbose=1).fit(X, y)
    out = capsys.readouterr().out
    assert re.search(r"\d s  144 of 150 rows right \(96.0%\)", out)  # the best tree of depth 2 makes 6 errors
    assert [word for word in (*model.result_.timings, "bound", "\r", "[") if word in out] == []


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_a_bar_is_drawn_again_while_a_stage_runs(monkeypatch, kind):
    monkeypatch.setattr(sys, "stdout", screen := kind())
    progress, threads = started(), threading.active_count()
    with progress.stage("search"):
        progress.record(500)
        assert screen.redrawn.wait(60)
        progress.record(750)
    *_, running, last = screen.getvalue().split("\r")
    assert running.startswith("[##########")
    assert re.fullmatch(r"\[#{15}-{5}\] +[\d.]+ s  750 of 1,000 rows right \(75.0%\)\n", last)
    assert threading.active_count() == threads


def test_a_proof_tells_the_errors_the_fewest_possible_and_what_is_left(capsys):
    progress = started()
    with progress.stage("prove"):
        progress.record(900, 900, global_bound=940.5, done=0.25)
    assert "100 errors so far, no tree has under 60; 75% left" in capsys.readouterr().out


def test_a_bound_over_the_candidates_is_not_told_as_one_over_all_trees(capsys):
    progress = started()
    with progress.stage("master"):
        progress.record(900, 913)
    assert not re.search("913|87|no tree", capsys.readouterr().out)


def test_weight_is_not_called_rows_and_the_history_is_in_the_users_units(capsys):
    progress = started(unit=0.5)
    progress.measure = "weight right"
    with progress.stage("prove"):
        progress.record(900, global_bound=950, done=0.5)
    out = capsys.readouterr().out
    assert "weight right 450, no tree has over 475" in out
    assert not re.search("rows|errors", out)
    assert progress.history[-1].items() >= {"objective": 450, "global_bound": 475, "done": 0.5}.items()
