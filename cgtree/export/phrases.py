"""The words that the text, the rules and the pictures share."""

import math
import unicodedata
from typing import Any, NamedTuple, Self

from cgtree.export.thresholds import number_text, shortest_threshold, threshold_text
from cgtree.tree import Column, Condition, Model, normalised


class Region(NamedTuple):
    """A set of values of one column. The default is all of them."""

    missing: bool = True
    low: float = -math.inf  # low < value <= high
    high: float = math.inf
    only: frozenset[int] | None = None  # places in Column.categories; None allows all, unseen ones too ...
    but: frozenset[int] = frozenset()  # ... except these

    def meet(self, other: Self) -> "Region":
        """The values that are in both."""
        lists = [only for only in (self.only, other.only) if only is not None]
        but = self.but | other.but
        only = frozenset.intersection(*lists) - but if lists else None
        return Region(self.missing and other.missing, max(self.low, other.low), min(self.high, other.high), only, but)


def sides(column: Column, test: Condition, exact: bool) -> tuple[Region, Region]:
    """The values that go left, and those that go right."""
    left, right = Region(test.missing_left), Region(not test.missing_left)
    if test.threshold is None:
        return left._replace(only=frozenset(test.categories)), right._replace(but=frozenset(test.categories))
    threshold = test.threshold if exact else shortest_threshold(column, test)
    return left._replace(high=threshold), right._replace(low=threshold)


def branch_phrases(model: Model, test: Condition, exact: bool, max_categories: int | None = None) -> list[str]:
    """The two branches of a split. They mention missing values only if training rows had some there."""
    column = model.columns[test.feature]
    return [phrase(column, side, test.saw_missing, max_categories) for side in sides(column, test, exact)]


def phrase(column: Column, region: Region, say_missing: bool = True, max_categories: int | None = None) -> str:
    """A region in words. It holds missing values only if it says so."""
    name = visible(column.name)
    if region.low >= region.high or region.only == frozenset():
        return f"{name} is missing" if region.missing else f"{name} in {{}}"
    if region._replace(missing=True) == Region():
        return f"{name} is anything" if region.missing else f"{name} is not missing"
    if column.ordered:
        places = sorted((set(range(len(column.categories))) if region.only is None else region.only) - region.but)
        if not places or len(places) == len(column.categories):
            return phrase(column, region._replace(only=None if places else frozenset(), but=frozenset()))
        words = _range(column, name, places[0], places[-1])
    elif region.only is not None:
        words = f"{name} {_listing(column, region.only, '=', 'in', max_categories)}"
    elif region.but:
        words = f"{name} {_listing(column, region.but, '!=', 'not in', max_categories)}"
    else:
        words = _bounds(column, name, region.low, region.high)
    return f"{words} or missing" if region.missing and say_missing else words


def _bounds(column: Column, name: str, low: float, high: float) -> str:
    if column.kind == "boolean" and (low < 0 <= high) != (low < 1 <= high):
        return f"{name} is {'true' if low < 1 <= high else 'false'}"
    if low == -math.inf:
        return f"{name} <= {threshold_text(column, high)}"
    if high == math.inf:
        return f"{name} > {threshold_text(column, low)}"
    return f"{threshold_text(column, low)} < {name} <= {threshold_text(column, high)}"


def _range(column: Column, name: str, first: int, last: int) -> str:
    low, high = _category(column.categories[first - 1]), _category(column.categories[last])
    if first == 0:
        return f"{name} <= {high}"
    return f"{name} > {low}" if last == len(column.categories) - 1 else f"{low} < {name} <= {high}"


def _listing(column: Column, places: frozenset[int], one: str, many: str, limit: int | None) -> str:
    items = [_category(column.categories[place]) for place in sorted(places)]
    if limit is not None and len(items) > limit:
        items[limit - 1 :] = [f"and {len(items) - limit + 1} more"]
    return f"{one} {items[0]}" if len(items) == 1 else f"{many} {{{', '.join(items)}}}"


def _category(category: Any) -> str:
    if not isinstance(category, str):
        return number_text(category)
    # A mark that the text lacks spares it any escaping.
    mark = next((mark for mark in "'\"`" if mark not in category), "'''")
    return f"{mark}{visible(category)}{mark}"


def visible(text: str) -> str:
    """The text as it is, except that line breaks and control characters are spelt out, as in Python."""
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") else letter for letter in text
    )


def class_text(model: Model, node: int) -> str:
    """The class that a node predicts."""
    label = model.classes[model.tree.label[node]]
    return visible(label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label))


def rows_text(model: Model, node: int) -> str:
    """The number of training rows at a node."""
    count = int(model.tree.n_node_samples[node])
    return f"{count} row{'s' * (count != 1)}"


def confidence(model: Model, node: int) -> float:
    """The share of a node's training weight that is of the class it predicts."""
    return float(normalised(model.tree.value[node])[model.tree.label[node]])


def share_text(model: Model, node: int) -> str:
    """The share of a node's rows that are of the class it predicts, and its share of the weight if that differs."""
    tree, by_weight = model.tree, percent(confidence(model, node))
    if tree.counts is None:
        return f"{by_weight} by weight"
    of_rows = percent(tree.counts[node, tree.label[node]] / tree.n_node_samples[node])
    return of_rows if of_rows == by_weight else f"{of_rows}, {by_weight} by weight"


def percent(share: float) -> str:
    """A share that reads as 0% or 100% only if it is."""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.001), 0.999):.1%}"
