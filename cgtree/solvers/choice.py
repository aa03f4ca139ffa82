"""Picks the solver of the master problem."""

import os
import re
from glob import glob
from pathlib import Path

from cgtree.solvers.linear import LinearModel
from cgtree.support.extras import needing
from cgtree.support.licence import Session
from cgtree.support.workers import Workers

# Where Gurobi looks for a licence, before it falls back on the restricted one inside its Python package.
_LICENCE_FOLDERS = ("~", "/opt/gurobi*", "/Library/gurobi*", "C:/gurobi*")
_REMOTE = ("COMPUTESERVER", "CSMANAGER", "CLOUDACCESSID")  # settings that send the work to a server, and its queue


def open_model(session: Session, workers: Workers) -> LinearModel:
    """An empty model. "auto" is Gurobi under a full licence that solves on this machine, and otherwise HiGHS."""
    if session.name == "gurobi":
        with needing('solver="gurobi"', "gurobipy", 'use solver="highs"'):
            from cgtree.solvers.gurobi import GurobiModel
        return GurobiModel(session, workers)
    if session.name == "auto":
        try:
            if _has_local_licence():
                from cgtree.solvers.gurobi import GurobiModel

                return GurobiModel(session, workers)
        except (ImportError, OSError, ValueError):
            session.name = "highs"  # one failed start is enough for a fit
    with needing("This fit", "highspy", 'use solver="gurobi"'):
        from cgtree.solvers.highs import HighsModel
    return HighsModel(workers)


def _has_local_licence() -> bool:
    places = (os.path.expanduser(f"{folder}/gurobi.lic") for folder in _LICENCE_FOLDERS)
    named = os.environ.get("GRB_LICENSE_FILE")
    files = [named] if named else [file for place in places for file in glob(place)]
    if not files or any(os.environ.get(f"GRB_{setting}") for setting in _REMOTE):
        return False
    texts = (Path(file).read_text("utf-8-sig", "replace") for file in files + glob("gurobi.env"))
    return not any(re.search(rf"(?im)^\s*({'|'.join(_REMOTE)})\b", text) for text in texts)
