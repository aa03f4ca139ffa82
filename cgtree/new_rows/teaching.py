"""Sets a problem up for new rows: has its teacher label invented rows, and settles its penalty."""

from dataclasses import replace

import numpy as np

from cgtree.new_rows.forests import ask_forests
from cgtree.new_rows.invention import invent, with_rows
from cgtree.new_rows.penalty import AMPLE, PLAIN, STRICT, TAUGHT, Rates, with_auto_penalty
from cgtree.new_rows.teacher import SEED, Task, as_numbers, ask
from cgtree.new_rows.yardstick import better_tree, is_guessing
from cgtree.problem.problem import Problem
from cgtree.support.arrays import IndexArray
from cgtree.support.run import Run
from cgtree.tree import normalised

_INVENTED_ROWS, _FEWEST_INVENTED = 12_000, 500
_FOLDS = 3
_MOST_CELLS = 2**24  # invented rows times columns times classes
_MOST_ROWS = 20_000  # that a teacher sees. "auto" is no teacher beyond that, as so many rows steady a tree themselves
_TIME_SHARE = 0.5
# The real labels' part in the objective grows with the rows, towards a limit. It is half way there at so many rows
# of pure noise, and sooner where the teacher finds less noise.
_MOST_OWN, _HALF_WAY = 0.8, 40_000
_LEAST_NOISE = 0.05
# With the noise taught away, counting rows right no longer chases single ones, and places the border between two labels
# better than Gini alone. Gini in turn overlooks differences among small risks, unless rare classes weigh more.
_MAJORITY_PART = 0.5
_TILT, _RAREST = 0.5, 0.01  # a class's weight in Gini goes with its share, plus the latter, to minus this power


def regularise(problem: Problem, run: Run) -> Problem:
    """The problem as it is to be optimised."""
    rates, noise = AMPLE if problem.n_effective > _MOST_ROWS else PLAIN, 1.0
    if problem.regularisation.teacher is not None and np.count_nonzero(problem.by_class(problem.root_totals)) > 1:
        with run.progress.stage("teacher"):
            problem, rates, noise = _teach(problem, run) or (problem, rates, noise)
    return with_auto_penalty(problem, rates, noise) if problem.regularisation.auto_penalty else problem


def _teach(problem: Problem, run: Run) -> tuple[Problem, Rates, float] | None:
    # The problem, taught or not, what its splits pay, and the share of the labels' impurity that is noise.
    data, teacher, rng = problem.data, problem.regularisation.teacher, np.random.default_rng(SEED)
    forests = isinstance(teacher, str)
    n_invented = min(_INVENTED_ROWS, _MOST_CELLS // (len(data.codes) * problem.n_classes))
    if forests and (len(data.kind) > _MOST_ROWS or n_invented < _FEWEST_INVENTED):
        return None
    rows, deadline = _draw_rows(problem, rng), run.deadline.share(_TIME_SHARE)
    codes = invent(data, rows, max(n_invented, _FEWEST_INVENTED), rng, deadline)
    if codes is None:
        return None
    numbers, folds = as_numbers(data, np.hstack((data.codes[:, rows], codes))), rng.permutation(len(data.kind)) % _FOLDS
    task = Task(numbers[: len(rows)], problem.labels[rows], folds[rows], numbers[len(rows) :], problem.n_classes)
    lesson = ask_forests(task, run, deadline) if forests else ask(teacher, task, deadline)
    if lesson is None:
        return None
    truth = np.eye(problem.n_classes)[task.y]
    if forests and problem.regularisation.auto_penalty and is_guessing(truth, lesson.unseen):
        return problem, STRICT, 1.0
    if rates := better_tree(problem, rows, folds, lesson.unseen, run):
        return (problem, rates, 1.0) if forests else None  # a user's teacher may fail where the labels are clean
    noise = np.clip(((lesson.unseen - truth) ** 2).mean(axis=0).sum() / (truth.var(axis=0).sum() or 1), _LEAST_NOISE, 1)
    own = _MOST_OWN * problem.n_effective / (problem.n_effective + _HALF_WAY * noise)
    return _for_risks_and_labels(with_rows(problem, codes, lesson.invented, own)), TAUGHT, float(noise)


def _for_risks_and_labels(problem: Problem) -> Problem:
    if not problem.gini:
        return problem
    shares = normalised(problem.by_class(problem.root_totals * problem.stake))
    tilt = (shares + _RAREST) ** -_TILT
    stake = problem.stake * (tilt / (tilt @ shares)).repeat(problem.n_kinds // problem.n_classes)
    # Under costs or constraints, the border between labels is not where the majority changes.
    by_majority = not len(problem.side) and np.array_equal(problem.gain, problem.class_stakes)
    return replace(problem, stake=stake, majority_part=_MAJORITY_PART * by_majority)


def _draw_rows(problem: Problem, rng: np.random.Generator) -> IndexArray:
    # The rows of the data, each as often as its weight says, so that a teacher need not take weights.
    count = int(min(np.rint(problem.n_effective), _MOST_ROWS))
    ends = np.cumsum(problem.data.weight)
    return np.searchsorted(ends, (np.arange(count) + rng.uniform(0.01, 0.99)) * (ends[-1] / count))
