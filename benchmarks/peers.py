"""Accuracy against time beside pycontree and pytrees-rs, one thread each. Peers that are not installed are left out.

Each method runs in a process of its own. A peer shows no progress, so it runs once for each time limit, until it ends
by itself; cgtree runs once, and its `result_.history` gives its curve.
"""

import multiprocessing
import os
import statistics
from importlib.util import find_spec

import numpy as np
import pandas as pd

from benchmarks.datasets import load
from benchmarks.report import RESULTS, Results, make_parser, print_table, timed

PEERS = {"pycontree": "pycontree", "pytrees-rs": "pytrees"}  # and their modules
GRACE = 60  # seconds past its limits, after which a peer is stopped


def make_model(method, depth, limit):
    if method == "pycontree":
        from pycontree import ConTree

        return ConTree(max_depth=depth, time_limit=limit)
    if method == "pytrees-rs":
        from pytrees import ConTreeClassifier

        anytime = {"use_lds": True, "sort_by_heuristic": True, "split_selection": "first"}
        return ConTreeClassifier(max_depth=depth, max_time=limit, **anytime)
    from cgtree import CGTreeClassifier

    return CGTreeClassifier(depth, n_jobs=1)


def trace(method, folder, name, depth, limits):
    """(seconds, rows right) for each run or step. The last is the final result."""
    X, y = load(folder, name, 0)[:2]
    X, y = X.astype(float), np.unique(y, return_inverse=True)[1]
    make_model(method, 1, 1).fit(X[:50], y[:50])  # so that no one pays for imports
    points = []
    for limit in limits:
        model = make_model(method, depth, limit)
        seconds = timed(model.fit, X, y)[1]
        if seconds < 0.2:
            seconds = statistics.median(timed(model.fit, X, y)[1] for _ in range(5))
        if method == "cgtree":
            steps = [step for step in model.result_.history if step["objective"] and step["seconds"] < seconds]
            points += [(step["seconds"], round(step["objective"])) for step in steps]
        points.append((seconds, int((np.ravel(model.predict(X)) == y).sum())))
        if method == "cgtree" or seconds < 0.9 * limit:
            break
    return [(seconds, right, len(y)) for seconds, right in points]


def compare(runs):
    """The better peer, and how long each side takes to reach its final accuracy."""
    ours, peers = runs[runs.method == "cgtree"], runs[runs.method != "cgtree"]
    final = peers.groupby("method").tail(1).sort_values(["right", "seconds"], ascending=[False, True]).iloc[0]
    return {
        "better_peer": final.method,
        "peer_right": final.right,
        "cgtree_right": ours.right.iloc[-1],
        "peer_seconds": final.seconds,
        "peer_first_there": peers.seconds[peers.right >= final.right].min(),
        "cgtree_there": ours.seconds[ours.right >= final.right].min(),
        "cgtree_seconds": ours.seconds.iloc[-1],
    }


def summarise(frame):
    for depth, runs in frame.groupby("depth"):
        table = pd.DataFrame([{"set": name, **compare(one)} for name, one in runs.groupby("set", sort=False)])
        print_table(table, f"Depth {depth}", **dict.fromkeys(table.columns[4:], ".3g"))
        ratios = {}
        for column, words in (("peer_seconds", "its whole run"), ("peer_first_there", "its first run to get there")):
            slow = table[table[column] > 1]
            ratios[f"the better peer, {words}, where over a second"] = slow[column] / slow.cgtree_there
        whole = runs.groupby(["method", "set"]).seconds.last()
        if "pycontree" in whole:
            ratios["pycontree, whole fit against whole fit"] = whole["pycontree"] / whole["cgtree"]
        print()
        for words, ratio in ratios.items():
            if len(ratio):
                reached = f"{ratio.count()} of {len(ratio)} sets"
                print(f"Against {words}: {np.exp(np.log(ratio).mean()):.1f} times sooner (geometric mean; {reached})")


def plot(frame, path):
    from matplotlib.figure import Figure

    cases = frame.groupby(["depth", "set"], sort=False)
    n_lines = (len(cases) + 3) // 4
    figure = Figure(figsize=(12, 2.4 * n_lines + 0.4), layout="constrained")
    axes = figure.subplots(n_lines, 4, squeeze=False).ravel()
    for ax, ((depth, name), runs) in zip(axes, cases, strict=False):
        for method, one in runs.groupby("method"):
            ax.plot(one.seconds, 100 * one.right / one.rows, "o-", drawstyle="steps-post", markersize=3, label=method)
        ax.set(title=f"{name}, depth {depth}", xscale="log", xlim=(0.01, 100), xlabel="seconds", ylabel="% right")
    for ax in axes[len(cases) :]:
        ax.set_axis_off()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(path, dpi=80)


def main():
    parser = make_parser(__doc__, depths=[4])
    parser.add_argument("--limits", nargs="+", type=int, default=[1, 5, 30], help="the peers' time limits, in seconds")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS), help="to compare with")
    args = parser.parse_args()
    peers = [peer for peer in args.peers if find_spec(PEERS[peer])]
    if not peers:
        parser.error(f"no peer is installed. Run: pip install {' '.join(args.peers)}")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")
    results = Results("peers")
    for depth in args.depths:
        for name in args.sets:
            for method in ["cgtree", *peers]:
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    job = pool.apply_async(trace, (method, args.folder, name, depth, sorted(args.limits)))
                    job.wait(2 * sum(args.limits) + GRACE)
                    if not job.ready():
                        print(f"{method} crashed or did not stop on {name} at depth {depth}, and is left out there.")
                    for seconds, right, rows in job.get() if job.ready() else []:
                        results.add(depth=depth, set=name, method=method, seconds=seconds, right=right, rows=rows)
    summarise(results.frame())
    plot(results.frame(), RESULTS / "peers.png")


if __name__ == "__main__":
    main()
