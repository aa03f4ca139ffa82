"""A Model as JSON's types and back. Reading checks all that prediction and the exports rely on."""

import math
from typing import Any, get_args

import numpy as np

from cgtree.export.tagged import Decoder, encode_array
from cgtree.support.arrays import Array
from cgtree.support.limits import MAX_CATEGORIES, MAX_CLASSES, MAX_COLUMNS, MAX_DEPTH
from cgtree.tree import WHOLE_KINDS, Column, Condition, Kind, Model, Node, Tree, normalised

MAX_NODES = 2 ** (MAX_DEPTH + 1) - 1
_WIDEST_INTEGER = 2**100
_LONGEST_TIME = 2**62 * 10**9  # nanoseconds; NumPy can still count its seconds
_NAMES = {int: "an integer", float: "a number", str: "text", bool: "true or false", list: "a list", dict: "an object"}


def encode_model(model: Model) -> dict[str, Any]:
    """The fields "classes", "columns" and "nodes"."""
    return {
        "classes": _encode_classes(model.classes),
        "columns": [_encode_column(column) for column in model.columns],
        "nodes": [_encode_node(model.tree, node) for node in range(model.tree.node_count)],
    }


def _encode_classes(classes: Array) -> dict[str, Any]:
    try:
        encoded = encode_array(classes)
        for given, read in zip(classes, Decoder({}).array(encoded), strict=True):
            if type(given) is not type(read):
                raise TypeError(f"a {type(given).__name__} cannot be written as JSON")
    except TypeError as error:
        raise TypeError(
            f"The class labels cannot be saved: {error}. Convert y to text or numbers and fit again, or use pickle."
        ) from None
    return encoded


def _encode_column(column: Column) -> dict[str, Any]:
    record: dict[str, Any] = {"name": column.name, "kind": column.kind}
    if column.kind == "category":
        record["categories"] = list(column.categories)
    if column.ordered:
        record["ordered"] = True
    if column.time_zone is not None:
        record["time_zone"] = column.time_zone
    return record


def _encode_node(tree: Tree, node: int) -> dict[str, Any]:
    record = {"label": int(tree.label[node]), "rows": int(tree.n_node_samples[node])}
    weights = {"weights": tree.value[node].tolist()}
    for key, plain in _implied(tree.value[node]).items():
        known = getattr(tree, key)
        if known is None and key != "shares":
            weights[key] = None
        elif known is not None and not np.array_equal(known[node], plain):
            weights[key] = known[node].tolist()
    test = tree.condition(node)
    if test is None:
        return record | weights
    split: dict[str, Any] = {"column": test.feature}
    if test.threshold is None:
        split |= {"test": "categories", "categories": list(test.categories)}
    elif test.threshold == math.inf:
        split |= {"test": "present"}
    else:
        split |= {"test": "threshold", "threshold": test.threshold, "below": test.below, "above": test.above}
    split |= {"missing_left": test.missing_left, "saw_missing": test.saw_missing}
    children = {"left": int(tree.children_left[node]), "right": int(tree.children_right[node])}
    return {"split": split, **children, **record, **weights}


def _implied(weights: Array) -> dict[str, Array]:
    # The fields that a node leaves out where its weights imply them.
    return {"counts": weights, "frequency": normalised(weights), "shares": normalised(weights)}


def decode_model(document: dict[str, Any], decoder: Decoder) -> Model:
    """The inverse of `encode_model`. Whatever is wrong raises a ValueError that says where."""
    labels = field(document, "classes", dict, "the file")
    _items(labels, "values", "the classes", MAX_CLASSES)
    classes = decoder.array(labels)
    if any(label is None or isinstance(label, list | dict | set | np.ndarray) for label in classes):
        raise ValueError("a class is no single label")
    if len(set(classes.tolist())) < len(classes) or (classes.dtype.kind == "f" and not np.isfinite(classes).all()):
        raise ValueError("the classes repeat, or are not finite")
    records = _items(document, "columns", "the file", MAX_COLUMNS)
    columns = tuple(_decode_column(record, f"column {place}") for place, record in enumerate(records))
    if len({column.name for column in columns}) < len(columns):
        raise ValueError("two columns have one name")
    records, version = _items(document, "nodes", "the file", MAX_NODES), document["version"]
    nodes = [
        _decode_node(record, f"node {place}", columns, len(classes), version) for place, record in enumerate(records)
    ]
    _check_shape(nodes)
    if not any(nodes[0].value):
        raise ValueError("'weights' of node 0 are all zero")
    return Model(Tree.from_nodes(nodes), columns, classes)


def field(record: Any, key: str, kind: type, where: str) -> Any:
    """A record's field, if it is of the given JSON type. A float may be written as an integer, and is finite."""
    if not isinstance(record, dict) or key not in record:
        raise ValueError(f"{key!r} is missing from {where}")
    value = float(record[key]) if kind is float and type(record[key]) is int else record[key]
    if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"{key!r} of {where} must be {_NAMES[kind]}")
    return value


def _integer(record: Any, key: str, where: str, low: int, high: int) -> int:
    value = field(record, key, int, where)
    if not low <= value <= high:
        raise ValueError(f"{key!r} of {where} must be from {low} to {high}")
    return int(value)


def _items(record: Any, key: str, where: str, most: int, fewest: int = 1) -> list[Any]:
    items = field(record, key, list, where)
    if not fewest <= len(items) <= most:
        raise ValueError(f"{key!r} of {where} has {len(items):,} items, outside the limits of {fewest} to {most:,}")
    return list(items)


def _decode_column(record: Any, where: str) -> Column:
    name, kind = field(record, "name", str, where), field(record, "kind", str, where)
    if kind not in get_args(Kind):
        raise ValueError(f"'kind' of {where} must be one of {', '.join(get_args(Kind))}")
    categories = _items(record, "categories", where, MAX_CATEGORIES, 0) if kind == "category" else []
    if not all(isinstance(item, str | int) or (type(item) is float and math.isfinite(item)) for item in categories):
        raise ValueError(f"the categories of {where} must be text, numbers or booleans")
    if len(set(categories)) < len(categories):
        raise ValueError(f"the categories of {where} repeat")
    zone = field(record, "time_zone", str, where) if kind == "datetime" and "time_zone" in record else None
    return Column(name, kind, tuple(categories), zone, kind == "category" and record.get("ordered") is True)


def _decode_node(record: Any, where: str, columns: tuple[Column, ...], n_classes: int, version: int) -> Node:
    weights = _by_class(record, "weights", where, n_classes)
    rows, label = _integer(record, "rows", where, 1, 2**62), _integer(record, "label", where, 0, n_classes - 1)
    node = Node(weights, rows, label)
    for key, plain in _implied(np.array(weights, np.float64)).items() if version > 1 else ():
        given = (
            plain if key not in record else None if record[key] is None else _by_class(record, key, where, n_classes)
        )
        node = node._replace(**{key: given})  # type: ignore[arg-type]
    if node.counts is not None and (sum(node.counts) != rows or any(count % 1 for count in node.counts)):
        raise ValueError(f"'counts' of {where} must be whole numbers that add up to its 'rows'")
    if not {"split", "left", "right"} & record.keys():
        return node
    left, right = field(record, "left", int, where), field(record, "right", int, where)
    test = _decode_split(field(record, "split", dict, where), f"the split of {where}", columns)
    return node._replace(condition=test, left=left, right=right)


def _by_class(record: Any, key: str, where: str, n_classes: int) -> list[Any]:
    numbers = _items(record, key, where, n_classes, n_classes)
    if not all(type(number) in (int, float) and number >= 0 for number in numbers) or not sum(numbers) < math.inf:
        raise ValueError(f"{key!r} of {where} must be finite numbers, none negative")
    return numbers


def _decode_split(record: dict[str, Any], where: str, columns: tuple[Column, ...]) -> Condition:
    feature = _integer(record, "column", where, 0, len(columns) - 1)
    missing_left, saw_missing = field(record, "missing_left", bool, where), field(record, "saw_missing", bool, where)
    column, test = columns[feature], field(record, "test", str, where)
    suitable = {"category": ("categories",), "unread": ()}.get(column.kind, ("threshold", "present"))
    if test not in suitable:
        raise ValueError(f"'test' of {where} does not suit a column of kind {column.kind!r}")
    condition = Condition(feature, missing_left, saw_missing=saw_missing)
    if test == "present":
        return condition._replace(threshold=math.inf)
    if test == "categories":
        places = _items(record, "categories", where, len(column.categories), 0)
        if not all(type(place) is int and 0 <= place < len(column.categories) for place in places):
            raise ValueError(f"'categories' of {where} must be places among the column's {len(column.categories)}")
        return condition._replace(categories=tuple(places))
    widest = _WIDEST_INTEGER + 1 if column.kind == "integer" else _LONGEST_TIME
    threshold, below, above = (
        _integer(record, key, where, -widest, widest)
        if column.kind in WHOLE_KINDS
        else field(record, key, float, where)
        for key in ("threshold", "below", "above")
    )
    if not below <= threshold < above:
        raise ValueError(f"{where} must have below <= threshold < above")
    return condition._replace(threshold=threshold, below=below, above=above)


def _check_shape(nodes: list[Node]) -> None:
    depth = {0: 0}
    for place, node in enumerate(nodes):
        if place not in depth:
            raise ValueError(f"node {place} has no parent")
        for child in (node.left, node.right) if node.condition else ():
            if not 0 <= child < len(nodes):
                raise ValueError(f"node {place} has a child that is not among the {len(nodes)} nodes")
            if child <= place:
                raise ValueError(f"node {place} points back to node {child}, but a tree has no cycle")
            if child in depth:
                raise ValueError(f"node {child} is a child twice")
            if depth[place] == MAX_DEPTH:
                raise ValueError(f"the tree is deeper than the limit of {MAX_DEPTH}")
            depth[child] = depth[place] + 1
