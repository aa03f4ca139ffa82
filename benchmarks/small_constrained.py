"""Constrained fits on small random tables, of depths 2 and 3, beside a brute force over all splits."""

import argparse
import warnings

from benchmarks.report import Results, timed
from cgtree import InfeasibleError
from tests.small_tables import claims_hold, draw, fit, optimum


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    results = Results("small_constrained")
    for seed in range(args.first_seed, args.first_seed + args.tables):
        case = draw(seed)
        best, (model, seconds) = optimum(case), timed(fit, case)
        refused = isinstance(model, InfeasibleError)
        value, status = (0, "refused") if refused else (model.result_.objective, model.result_.status)
        shortfall = 100 * (1 - value / best) if best else 0.0
        results.add(seed=seed, status=status, shortfall=shortfall, true=claims_hold(case, model, best), seconds=seconds)
    runs = results.frame()
    print(f"Short on {(runs.shortfall > 0).sum()} of {len(runs)}, by at most {runs.shortfall.max():.1f}%")
    print(f"False claims: {(~runs.true).sum()}. Statuses: {runs.status.value_counts().to_dict()}")
    print(f"Seconds: median {runs.seconds.median():.2f}, at most {runs.seconds.max():.1f}")


if __name__ == "__main__":
    main()
