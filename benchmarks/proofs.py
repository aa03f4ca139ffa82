"""The time to prove a tree optimal over all splits, beside pycontree, on the training sets of the ConTree paper.

Both are timed for the whole fit. pycontree has one thread, and is left out if it is not installed. `--plot` also
draws cgtree's errors and its bound against time, for the largest number of threads.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.report import Results, print_table, timed
from cgtree import CGTreeClassifier

SETS = "avila bank bean bidding eeg fault htru magic occupancy page raisin rice room segment wilt"
SETS_AT_DEPTH_4 = "bank wilt bidding occupancy room raisin segment page"
PLOT = Path(__file__).parent.parent / "docs" / "proofs.png"


def load(folder, name):
    """The label comes first in each line."""
    cells = np.loadtxt(next(Path(folder).glob(f"{name}.txt*")))
    return cells[:, 1:], np.unique(cells[:, 0], return_inverse=True)[1]


def run_peer(X, y, depth, limit):
    from pycontree import ConTree

    ConTree(max_depth=1).fit(X[:50], y[:50])  # so that no one pays for imports
    model, seconds = timed(ConTree(max_depth=depth, time_limit=int(limit)).fit, X, y)
    return {"errors": int((model.predict(X) != y).sum()), "proved": seconds < int(limit), "seconds": seconds}


def run_own(X, y, depth, limit, threads):
    """The figures of one fit, and its (seconds, errors, fewest errors possible) at each step."""
    CGTreeClassifier(3, prove=True).fit(X[::50], y[::50])
    model, seconds = timed(CGTreeClassifier(depth, prove=True, time_limit=limit, n_jobs=threads).fit, X, y)
    result = model.result_
    steps = [step for step in result.history if step["objective"] is not None]
    curve = [(s["seconds"], len(y) - s["objective"], len(y) - s.get("global_bound", len(y))) for s in steps]
    errors, fewest = int((model.predict(X) != y).sum()), round(len(y) - result.global_bound)
    return {"errors": errors, "proved": result.status == "optimal", "seconds": seconds, "fewest": fewest}, curve


def summarise(frame):
    for depth, runs in frame.groupby("depth"):
        by_method = {method: rows.set_index("set") for method, rows in runs.groupby("method")}
        peer = by_method.pop("pycontree", None)
        table = list(by_method.values())[-1][["errors", "fewest"]].astype(int)
        if peer is not None:
            table["pycontree errors"], table["pycontree, s"] = peer.errors, peer.seconds
        for method, rows in by_method.items():
            table[f"{method}, s"] = rows.seconds
        print_table(table.reset_index(), f"Depth {depth}", **{name: ".3f" for name in table if name.endswith(", s")})
        for method, rows in by_method.items() if peer is not None else ():
            ratios = (peer.seconds / rows.seconds)[(peer.seconds > 1) & peer.proved & rows.proved]
            print(
                f"\n{method}: {rows.proved.sum()} of {len(rows)} proved, against {peer.proved.sum()}. "
                f"{np.exp(np.log(ratios).mean()):.1f} times as fast (geometric mean of the {len(ratios)} sets that "
                f"both prove and that take pycontree over a second; at least {ratios.min():.1f}). "
                f"At worst {1000 * (rows.seconds - peer.seconds).max():+.0f} ms."
            )


def plot(curves, path):
    from matplotlib.figure import Figure

    n_lines = (len(curves) + 3) // 4
    figure = Figure(figsize=(12, 2.6 * n_lines), layout="constrained")
    for place, ((depth, name), curve) in enumerate(curves.items(), 1):
        axes, (seconds, errors, fewest) = figure.add_subplot(n_lines, min(len(curves), 4), place), np.transpose(curve)
        axes.step(seconds, np.minimum.accumulate(errors), where="post", label="errors of the tree")
        axes.step(seconds, fewest, where="post", label="fewest possible")
        axes.set(title=f"{name}, depth {depth}", xlabel="seconds", ylim=(0, 1.4 * errors[-1] + 1))
    figure.axes[0].legend(loc="lower right")
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="train-datasets of github.com/ConSol-Lab/contree, gzipped or not")
    parser.add_argument("--sets", nargs="+", choices=SETS.split(), help="by default all, but eight from depth 4")
    parser.add_argument("--depths", nargs="+", type=int, default=[3, 4])
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2], help="of cgtree")
    parser.add_argument("--time-limit", type=float, default=600, help="seconds for each fit")
    parser.add_argument("--no-peer", action="store_true", help="leave pycontree out")
    parser.add_argument("--plot", nargs="?", const=PLOT, metavar="FILE", help="by default docs/proofs.png")
    parser.add_argument("--name", default="proofs", help="of the file of results")
    args = parser.parse_args()

    results, curves = Results(args.name), {}
    for depth in args.depths:
        for name in args.sets or (SETS if depth < 4 else SETS_AT_DEPTH_4).split():
            X, y = load(args.folder, name)
            for threads in sorted(args.threads):
                figures, curves[depth, name] = run_own(X, y, depth, args.time_limit, threads)
                results.add(depth=depth, set=name, method=f"cgtree on {threads}", **figures)
            if find_spec("pycontree") and not args.no_peer:
                results.add(depth=depth, set=name, method="pycontree", **run_peer(X, y, depth, args.time_limit))
    summarise(results.frame())
    if args.plot:
        plot(curves, args.plot)


if __name__ == "__main__":
    main()
