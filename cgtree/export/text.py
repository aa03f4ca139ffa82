"""A tree as an indented outline, and as one rule per leaf."""

from collections.abc import Iterator

from cgtree.export.phrases import Region, branch_phrases, class_text, percent, phrase, rows_text, share_text, sides
from cgtree.tree import Model


def export_text(model: Model, exact: bool = False) -> str:
    """The outline, laid out like scikit-learn's."""
    tree = model.tree

    def lines(node: int, depth: int) -> Iterator[str]:
        indent, test = "|   " * depth + "|--- ", tree.condition(node)
        if test is None:
            figures = f"{rows_text(model, node)}, {share_text(model, node)}"
            yield f"{indent}class: {class_text(model, node)} ({figures})\n"
            return
        children = tree.children_left[node], tree.children_right[node]
        for words, child in zip(branch_phrases(model, test, exact), children, strict=True):
            yield f"{indent}{words}\n"
            yield from lines(child, depth + 1)

    return "".join(lines(0, 0))


def export_rules(model: Model, exact: bool = False) -> str:
    """The rules, from left to right. Each names a column at most once, and every row meets exactly one rule."""
    return "".join(_rule(model, leaf, premise) for leaf, premise in premises(model, exact).items())


def premises(model: Model, exact: bool, seen_only: bool = False) -> dict[int, str]:
    """What leads a row to each leaf. With `seen_only`, "or missing" is said only where training had such rows."""
    tree = model.tree

    def below(node: int, regions: dict[int, Region]) -> Iterator[tuple[int, str]]:
        test = tree.condition(node)
        if test is None:
            terms = [phrase(model.columns[feature], region) for feature, region in regions.items()]
            yield node, " AND ".join(f"({term})" if term.endswith(" or missing") else term for term in terms) or "TRUE"
            return
        children = tree.children_left[node], tree.children_right[node]
        so_far = regions.get(test.feature, Region()).meet(Region(missing=test.saw_missing or not seen_only))
        for side, child in zip(sides(model.columns[test.feature], test, exact), children, strict=True):
            yield from below(int(child), regions | {test.feature: side.meet(so_far)})

    return dict(below(0, {}))


def _rule(model: Model, leaf: int, premise: str) -> str:
    share = percent(model.tree.n_node_samples[leaf] / model.tree.n_node_samples[0])
    figures = f"support {rows_text(model, leaf)} ({share}), confidence {share_text(model, leaf)}"
    return f"IF {premise} THEN {class_text(model, leaf)}  [{figures}]\n"
