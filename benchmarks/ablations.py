"""The paper's three ablations, without the presolve and on HiGHS: python -m benchmarks.ablations FOLDER

start        row merging and the extra initial paths, each turned off (section 4.2)
subproblems  merged against per-class models on CP-SAT, without random paths (section 4.3)
beta         the six ways to use the beta rows (section 4.4)

The first and last price by enumeration unless --paper-pricing is given, which takes hours. Each solves the master
LP to the end. A fit that reaches the time limit is counted with that time, and has no LP value.
"proved by lp" is the paper's test: the LP value leaves no room for one more correct row. "master gain" is the
paper's gain over CART, after the integer master. "gain" and "proved" include the branching that follows it.
"""

import time
import warnings
from itertools import product

from sklearn.tree import DecisionTreeClassifier

from benchmarks.datasets import load
from benchmarks.report import Results, make_parser, print_table
from cgtree import CGTreeClassifier, TimeLimitWarning

# Each variant's changes to CGTreeClassifier.patel2024().
ABLATIONS = {
    "start": {
        "default": {},
        "no merging": {"optimizer__merge_rows": False},
        "no initial paths": {"candidates__init_runs": 0},
    },
    "subproblems": {
        pricing: {"optimizer__pricing": pricing, "optimizer__random_paths": 0} for pricing in ("merged", "per_class")
    },
    "beta": {beta: {"optimizer__beta": beta} for beta in ("none", "lb", "ub", "eq", "all", "extra")},
}
ENUMERATION = {"optimizer__pricing": "enumerate", "optimizer__random_paths": 0}
QUICK_SETS = ["tic_tac_toe", "diabetes", "car", "magic", "shuttle"]


def measure(X, y, params):
    model = CGTreeClassifier.patel2024(solver="highs", n_jobs=1, optimizer__early_stop=False, **params)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=TimeLimitWarning):
        result = model.fit(X, y).result_
    seconds = time.perf_counter() - start
    cart = DecisionTreeClassifier(max_depth=model.max_depth, random_state=0).fit(X, y)
    # Branching, which the paper does not do, closes what the master leaves open and so would hide the differences.
    before = [record["objective"] for record in result.history if record["stage"] not in ("branching", "tidy")]
    by_master = max(value for value in before if value is not None)
    return {
        "seconds": seconds,
        "rows": result.n_rows,
        "columns": result.n_columns,
        "cuts": result.n_cuts,
        "lp_value": float("nan") if result.lp_value is None else 100 * result.lp_value / len(y),
        "train": 100 * result.objective / len(y),
        "master_gain": 100 * (by_master / len(y) - cart.score(X, y)),
        "gain": 100 * (result.objective / len(y) - cart.score(X, y)),
        "proved_by_lp": result.lp_value is not None and result.lp_value < result.objective + 1 - 1e-6,
        "proved": result.status.startswith("optimal"),
        "timed_out": result.lp_value is None,
    }


def summarise(runs):
    means = dict.fromkeys(["seconds", "rows", "columns", "cuts", "lp_value", "train", "master_gain", "gain"], "mean")
    figures, counts = (
        means | dict.fromkeys(["proved_by_lp", "proved", "timed_out"], "sum"),
        dict.fromkeys(["rows", "columns", "cuts"], ".0f"),
    )
    for ablation, own in runs.groupby("ablation", sort=False):
        by_set = own.groupby(["set", "depth", "variant"], sort=False, as_index=False).agg(figures)
        print_table(
            by_set, f"{ablation}: means over the splits. LP value and gains over CART are in per cent.", **counts
        )
        # LP values compare only where every variant has one.
        solved = ~own.groupby(["set", "depth", "split"]).timed_out.transform("any")
        overall = own.assign(lp_value=own.lp_value.where(solved)).groupby("variant", sort=False, as_index=False)
        n_instances, n_solved = (n // own.variant.nunique() for n in (len(own), solved.sum()))
        title = f"{ablation}: all {n_instances} instances. The LP value is over the {n_solved} that all variants ended."
        print_table(overall.agg(figures), title, **counts)


def main(argv=None):
    parser = make_parser(__doc__, sets=QUICK_SETS, depths=[4], splits=[0])
    parser.add_argument("--ablations", nargs="+", choices=ABLATIONS, default=list(ABLATIONS), help="which to run")
    parser.add_argument("--time-limit", type=float, default=30, help="seconds for each fit")
    parser.add_argument("--paper-pricing", action="store_true", help="random paths, then the merged model on CP-SAT")
    args, results = parser.parse_args(argv), Results("ablations")
    for ablation, name, depth, split in product(args.ablations, args.sets, args.depths, args.splits):
        X, y, _, _ = load(args.folder, name, split)
        shared = {"max_depth": depth, "time_limit": args.time_limit} | ({} if args.paper_pricing else ENUMERATION)
        for variant, changes in ABLATIONS[ablation].items():
            figures = measure(X, y, shared | changes)
            results.add(ablation=ablation, set=name, depth=depth, split=split, variant=variant, **figures)
    summarise(results.frame())


if __name__ == "__main__":
    main()
