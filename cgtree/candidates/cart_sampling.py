"""The paper's candidates: the splits that CART chooses most often on samples of the rows (section 4.1, steps 1-4)."""

from collections import Counter
from functools import partial

from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Brief, Proposal
from cgtree.problem.splits import Shape, Split, leaves_of, way_to
from cgtree.search.cart import Grower, best_first
from cgtree.support.checks import check_integer, check_number
from cgtree.support.parameters import Parameters
from cgtree.support.run import Run

_TIME_SHARE = 0.8
_INIT_TIME_SHARE = 0.3
_STREAM = 2**32  # seeds set aside for each of a fit's two series of samples


class CartSampling(Parameters):
    """Threshold sampling, after Firat et al. (2020) and Patel, Desaulniers and Lodi (2024).

    Each node's candidates are its most frequent splits in CART trees on random samples, and its split in the CART
    tree on all the rows. So the result is at least as good as that tree on the training rows.

    Parameters
    ----------
    n_runs : the number of sampled trees.
    fraction : the share of the rows in each sample.
    root_budget, node_budget : the root and each other node keep this many splits, divided by the number of inner
        nodes, and at least one.
    init_runs : the number of further trees whose paths start the master problem, where they use only candidates.
    init_fraction : the share of the rows in each of their samples.
    """

    def __init__(
        self,
        n_runs: int = 300,
        fraction: float = 0.9,
        root_budget: int = 150,
        node_budget: int = 100,
        init_runs: int = 100,
        init_fraction: float = 0.8,
    ) -> None:
        self.n_runs = n_runs
        self.fraction = fraction
        self.root_budget = root_budget
        self.node_budget = node_budget
        self.init_runs = init_runs
        self.init_fraction = init_fraction

    def check(self) -> None:
        """Refuse wrong parameters."""
        for name, least in (("n_runs", 0), ("root_budget", 1), ("node_budget", 1), ("init_runs", 0)):
            check_integer(f"CartSampling's {name}", getattr(self, name), least)
        for name in ("fraction", "init_fraction"):
            check_number(f"CartSampling's {name}", getattr(self, name), 0, 1, above=True)

    def propose(self, problem: Problem, run: Run, brief: Brief) -> Proposal:
        """Choose each node's candidates, and start from CART's own tree."""
        n_inner = 2**problem.depth - 1
        with run.progress.stage("candidates"):
            grower = Grower(problem, run.workers, run.deadline.share(_TIME_SHARE))
            cart = grower.whole(run.seed)
            starts = [problem.judge(cart)]
            if len(cart) >= problem.max_leaves:
                starts.append(problem.judge(best_first(problem, cart)))
            run.progress.record(starts[-1].value if starts[-1].violation == 0 else None)

            counts: list[Counter[Split]] = [Counter() for _ in range(n_inner)]
            for shape in grower.sampled(_seeds(run, 0, self.n_runs), float(self.fraction)):
                for node, split in shape.items():
                    counts[node][split] += 1
            sets = []
            for node, count in enumerate(counts):
                q = max(1, int(self.node_budget if node else self.root_budget) // n_inner)
                sets.append([split for split, _ in count.most_common(q)])
                if node in cart and cart[node] not in sets[node]:
                    sets[node].append(cart[node])
        return Proposal(sets, starts, partial(self._initial_shapes, problem, run, sets))

    def _initial_shapes(self, problem: Problem, run: Run, sets: list[list[Split]]) -> list[Shape]:
        if not self.init_runs:
            return []
        grower = Grower(problem, run.workers, run.deadline.share(_INIT_TIME_SHARE))
        candidates = {(node, split) for node, splits in enumerate(sets) for split in splits}
        shapes: list[Shape] = []
        seen: set[tuple[tuple[int, Split], ...]] = set()
        for shape in grower.sampled(_seeds(run, 1, self.init_runs), float(self.init_fraction)):
            paths = {path for leaf in leaves_of(shape) if candidates.issuperset(path := _path_to(leaf, shape))}
            if not paths <= seen:
                shapes.append(shape)
                seen |= paths
        return shapes


def _seeds(run: Run, series: int, count: int) -> range:
    first = (2 * run.seed + series) * _STREAM
    return range(first, first + min(int(count), _STREAM))


def _path_to(leaf: int, shape: Shape) -> tuple[tuple[int, Split], ...]:
    return tuple((node, shape[node]) for node in way_to(leaf)[1:])
