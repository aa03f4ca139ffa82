"""Training rows right and seconds for the default fit, beside CART's rows."""

from sklearn.tree import DecisionTreeClassifier

from benchmarks.datasets import load
from benchmarks.report import Results, make_parser, print_table, timed
from cgtree import CGTreeClassifier, LocalSearch


def main():
    parser = make_parser(__doc__, depths=[2, 3, 4, 6])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="values of random_state")
    parser.add_argument("--efforts", nargs="+", type=float, default=[1.0], help="of LocalSearch")
    parser.add_argument("--threads", nargs="+", type=int, default=[-1], help="values of n_jobs")
    args = parser.parse_args()
    results = Results("quality")
    settings = [(e, s, t) for e in args.efforts for s in args.seeds for t in args.threads]
    for depth in args.depths:
        for name in args.sets:
            X, y = load(args.folder, name, 0)[:2]
            cart = (DecisionTreeClassifier(max_depth=depth, random_state=0).fit(X, y).predict(X) == y).sum()
            for effort, seed, threads in settings:
                model = CGTreeClassifier(depth, candidates=LocalSearch(effort), random_state=seed, n_jobs=threads)
                seconds = timed(model.fit, X, y)[1]
                right = (model.predict(X) == y).sum()
                setting = {"depth": depth, "effort": effort, "seed": seed, "threads": threads}
                figures = {"rows": len(y), "cart": cart, "cgtree": right, "seconds": seconds}
                results.add(**setting, set=name, **figures, status=model.result_.status)
    frame = results.frame()
    print_table(frame, "Training split 0")
    frame = frame.assign(cart=100 * frame.cart / frame.rows, cgtree=100 * frame.cgtree / frame.rows)
    groups = frame.groupby(["depth", "effort", "seed", "threads"])
    means = groups.agg({"cart": "mean", "cgtree": "mean", "seconds": "sum"}).reset_index()
    print_table(means, "Mean per cent right, and total seconds", cgtree=".3f")


if __name__ == "__main__":
    main()
