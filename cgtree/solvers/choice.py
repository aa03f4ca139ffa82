"""Picks the solver of the master problem."""

import os
from glob import glob
from pathlib import Path

from cgtree.solvers.linear import LinearModel
from cgtree.support.workers import Workers

# Where Gurobi looks for a licence, before it falls back on the restricted one inside its Python package.
_LICENCE_FOLDERS = ("~", "/opt/gurobi*", "/Library/gurobi*", "C:/gurobi*")


def open_model(solver: str, workers: Workers) -> LinearModel:
    """An empty model. "auto" is Gurobi under a full licence, and otherwise HiGHS."""
    if solver == "gurobi" or (solver == "auto" and _has_licence_file()):
        try:
            from cgtree.solvers.gurobi import GurobiModel, is_unrestricted

            if solver == "gurobi" or is_unrestricted():
                return GurobiModel(workers)
        except ImportError as error:
            if solver == "gurobi":
                raise ImportError(f'solver="gurobi" needs gurobipy ({error}). Use solver="highs".') from error
    from cgtree.solvers.highs import HighsModel

    return HighsModel(workers)


def _has_licence_file() -> bool:

    folders = (os.path.expanduser(folder) for folder in _LICENCE_FOLDERS)
    return "GRB_LICENSE_FILE" in os.environ or any(glob(str(Path(folder, "gurobi.lic"))) for folder in folders)
