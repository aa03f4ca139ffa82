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
    tree = model.tree

    def lines(node: int, regions: dict[int, Region]) -> Iterator[str]:
        test = tree.condition(node)
        if test is None:
            yield _rule(model, node, regions)
            return
        children = tree.children_left[node], tree.children_right[node]
        for side, child in zip(sides(model.columns[test.feature], test, exact), children, strict=True):
            yield from lines(child, regions | {test.feature: side.meet(regions.get(test.feature, Region()))})

    return "".join(lines(0, {}))


def _rule(model: Model, leaf: int, regions: dict[int, Region]) -> str:
    terms = [phrase(model.columns[feature], region) for feature, region in regions.items()]
    premise = " AND ".join(f"({term})" if term.endswith(" or missing") else term for term in terms) or "TRUE"
    share = percent(model.tree.n_node_samples[leaf] / model.tree.n_node_samples[0])
    figures = f"support {rows_text(model, leaf)} ({share}), confidence {share_text(model, leaf)}"
    return f"IF {premise} THEN {class_text(model, leaf)}  [{figures}]\n"
