"""The package as a whole: what it imports, in which direction, and what a fit leaves behind."""

import ast
import ctypes
import gc
import graphlib
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cgtree
from cgtree import CartSampling, CGTreeClassifier, ColumnGeneration, LocalSearch
from cgtree.constraints import MinRecall

PACKAGE = Path(cgtree.__file__).parent
SOLVERS = {"gurobipy", "highspy", "ortools"}
# A part imports only from the lines below its own. docs/architecture.md shows the same order.
LAYERS = [
    "__main__",
    "cli",
    "__init__",
    "cv",
    "estimator",
    "training",
    "new_rows",
    "candidates",
    "search",
    "exact",
    "colgen",
    "solvers",
    "problem",
    "export",
    "files",
    "data",
    "constraints tree result errors",
    "support",
    "_core",
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer.split()}
MODULES = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}


def imports(module):
    """Every dotted name that a module imports, inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part_of(name):
    part = [*name.split("."), "__init__"][1]
    return part if (PACKAGE / part).is_dir() or (PACKAGE / f"{part}.py").exists() else "__init__"


def test_imports_point_down_the_pipeline():
    assert {part_of(module) for module in MODULES} == DEPTH.keys()
    pairs = {(part_of(module), part_of(name)) for module in MODULES for name in imports(module) if "cgtree" in name}
    assert [(one, other) for one, other in pairs if one != other and DEPTH[one] >= DEPTH[other]] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {
        module: {home for name in imports(module) for home in (name, name.rpartition(".")[0]) if home in MODULES}
        for module in MODULES
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_only_the_solvers_folder_imports_a_solver():
    users = {part_of(module) for module in MODULES for name in imports(module) if name.split(".")[0] in SOLVERS}
    assert users == {"solvers"}


def test_import_and_a_default_fit_load_no_solver_and_no_plotting_library():
    script = """
import sys, cgtree
print(*sys.modules)
from cgtree import *
from sklearn.datasets import load_wine
X, y = load_wine(return_X_y=True)
model = CGTreeClassifier().fit(X, y[::-1] ^ (X[:, 0] > 13))
model.predict(X), model.export_text()
print(*sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=PACKAGE.parent, capture_output=True, text=True, check=True
    )
    on_import, after_fit = ({name.split(".")[0] for name in line.split()} for line in done.stdout.splitlines())
    assert "sklearn" in after_fit - on_import
    assert not after_fit & {*SOLVERS, "matplotlib", "graphviz"}


class _MallocInfo(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_size_t * 10)]


def bytes_in_use():
    """What malloc has handed out: unlike the resident size, it falls again on every free."""
    gc.collect()
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = _MallocInfo
    counts = mallinfo().counts
    return counts[4] + counts[7]  # mapped blocks, and blocks of the heaps


def fit_varied(n_fits):
    settings = [
        {"max_depth": 2},
        {"max_depth": 3},
        {"max_depth": 4, "min_samples_leaf": 3, "max_leaf_nodes": 6},
        {"max_depth": 2, "constraints": [MinRecall(1, 0.8)]},
        {"max_depth": 3, "candidates": CartSampling(n_runs=5, init_runs=2)},
        {"max_depth": 2, "candidates": CartSampling(n_runs=3), "optimizer": ColumnGeneration(presolve=False)},
        {"max_depth": 1, "class_weight": "balanced"},
    ]
    for seed in range(n_fits):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"a": rng.random(60), "b": rng.random(60), "kind": rng.choice(list("uvwx"), 60)})
        X.loc[:5, "b"] = np.nan
        params = {"candidates": LocalSearch(effort=0.01), "solver": "highs", **settings[seed % len(settings)]}
        weights = rng.random(60) if seed % 3 == 0 else None
        CGTreeClassifier(**params).fit(X, rng.integers(2 + seed % 2, size=60), weights).predict(X)


def measure_leaks():
    """Print the growth, over two hundred fits, in bytes, Python's objects, Python's threads and the system's."""

    def measure():
        return bytes_in_use(), sys.getallocatedblocks(), threading.active_count(), len(os.listdir("/proc/self/task"))

    fit_varied(200)  # loads the modules and fills their caches
    before = measure()
    fit_varied(200)
    print(*np.subtract(measure(), before))


@pytest.mark.skipif(sys.platform != "linux" or not hasattr(ctypes.CDLL(None), "mallinfo2"), reason="needs glibc 2.33")
def test_two_hundred_fits_leak_no_memory_and_no_threads():
    # In a process of its own, where no other test's threads or garbage come and go.
    command = [sys.executable, "-c", "from tests.test_package import measure_leaks; measure_leaks()"]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE, check=True)
    n_bytes, n_objects, n_threads, n_tasks = map(int, done.stdout.split())
    assert n_bytes < 200 * 1000
    assert n_objects < 200 * 5
    assert n_threads == 0
    assert n_tasks <= 0
