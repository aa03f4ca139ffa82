"""The optimiser's settings."""

from importlib import import_module

from cgtree.colgen.cuts import CUT_RANGES
from cgtree.support.checks import check_choice, check_flag, check_integer
from cgtree.support.extras import needing
from cgtree.support.parameters import Parameters


class ColumnGeneration(Parameters):
    """Finds the best tree over the candidate splits, and bounds it.

    Parameters
    ----------
    pricing : "enumerate" looks paths up in a table. "merged" and "per_class" are the paper's two subproblem models,
        on CP-SAT.
    random_paths : the number of paths that the paper's heuristic draws before exact pricing is tried.
    beta : how the master holds the rows which say that a training row reaches one leaf. "none" leaves them out;
        "lb", "ub" and "eq" add violated ones as >=, <= and = cuts; "all" starts with every one; "extra" is "eq"
        with further cuts for rows that are not in the data.
    cut_interval : the iterations between searches for violated cuts.
    merge_rows : whether rows that no candidate tells apart are merged.
    presolve : whether to start with a bottom-up pass over the paths. Unless a constraint ties the leaves together,
        it finds the best tree, and the master has nothing to do.
    early_stop : whether to stop once the bound can hold no better tree. False solves the master LP to the end, for
        `result_.lp_value`.
    """

    def __init__(
        self,
        pricing: str = "enumerate",
        random_paths: int = 0,
        beta: str = "ub",
        cut_interval: int = 10,
        merge_rows: bool = True,
        presolve: bool = True,
        early_stop: bool = True,
    ) -> None:
        self.pricing = pricing
        self.random_paths = random_paths
        self.beta = beta
        self.cut_interval = cut_interval
        self.merge_rows = merge_rows
        self.presolve = presolve
        self.early_stop = early_stop

    def check(self) -> None:
        """Refuse wrong parameters, before any work is done."""
        check_choice("pricing", self.pricing, ("enumerate", "merged", "per_class"))
        check_integer("random_paths", self.random_paths, 0)
        check_choice("beta", self.beta, CUT_RANGES)
        check_integer("cut_interval", self.cut_interval, 1)
        for name in ("merge_rows", "presolve", "early_stop"):
            check_flag(name, getattr(self, name))
        if self.pricing != "enumerate" or self.beta == "extra":
            setting, other = ("beta", "ub") if self.pricing == "enumerate" else ("pricing", "enumerate")
            with needing(f'{setting}="{getattr(self, setting)}"', "ortools", f'use {setting}="{other}"'):
                import_module("ortools")

    @property
    def always_master(self) -> bool:
        """Whether the master problem runs even where the presolve would do."""
        return not (self.presolve and self.early_stop)
