"""A tree as an ONNX model. It is made of plain operators, as the usual tree operator knows only float32."""

import math
from collections.abc import Iterable
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from cgtree.export.thresholds import category_kind, category_texts
from cgtree.support.arrays import Array
from cgtree.support.extras import needing
from cgtree.tree import WHOLE_KINDS, Column, Condition, Model

if TYPE_CHECKING:
    from onnx import ModelProto

_OPSET, _IR_VERSION = 19, 9  # the first that compare text
_LEAST = -(2**63)  # NumPy's NaT, and here any missing integer
_UNITS = dict.fromkeys(["date", "datetime"], "Nanoseconds since 1970. ") | {"duration": "Nanoseconds. "}


def to_onnx(model: Model) -> "ModelProto":
    """A model with the outputs "label", "probabilities" and "leaf"."""
    with needing("ONNX", "onnx"):
        from onnx import helper
    tree, names = model.tree, [column.name for column in model.columns]
    if len(set(names)) < len(names) or "" in names:
        raise ValueError("ONNX needs a name of its own for each column. Pass other feature_names.")
    graph = _Graph(names)
    if all(column.name == f"x{place}" and _dtype(column) is np.float64 for place, column in enumerate(model.columns)):
        inputs = [_declared("X", np.float64, [len(names)], "Missing: nan")]
        cells = {f: graph.add("Gather", "X", np.array([f]), axis=1) for f in set(tree.feature.tolist()) if f >= 0}
    else:
        notes = (f"{_UNITS.get(column.kind, '')}Missing: {_gap(column)!r}" for column in model.columns)
        inputs = [_declared(c.name, _dtype(c), [1], note) for c, note in zip(model.columns, notes, strict=True)]
        cells = dict(enumerate(names))

    def leaves(node: int) -> str | Array:
        test = tree.condition(node)
        if test is None:
            return np.array(node, np.int64)
        left = _goes_left(graph, cells[test.feature], model.columns[test.feature], test)
        return graph.add("Where", left, leaves(tree.children_left[node]), leaves(tree.children_right[node]))

    flat = graph.add("Reshape", leaves(0), np.array([-1]))
    leaf = graph.add("Expand", flat, graph.add("Shape", inputs[0].name, end=1), name="leaf")
    labels = _labels(model.classes)[tree.label]
    outputs = [
        _declared(graph.add("Gather", labels, leaf, name="label"), labels.dtype, []),
        _declared(graph.add("Gather", tree.probabilities(), leaf, name="probabilities"), float, [len(model.classes)]),
        _declared(leaf, np.int64, []),
    ]
    return helper.make_model(
        helper.make_graph(graph.nodes, "tree", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="cgtree",
    )


class _Graph:
    """Operators and their constants, under names that no input has."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self._taken, self._numbers = set(taken), count()

    def add(self, operator: str, *operands: str | Array, name: str = "", **attributes: Any) -> str:
        """Apply an operator to named values and to arrays, and return the name of its result."""
        from onnx import helper

        names = [operand if isinstance(operand, str) else self._constant(operand) for operand in operands]
        self.nodes.append(helper.make_node(operator, names, [self._name(name)], **attributes))
        return self.nodes[-1].output[0]

    def _constant(self, array: Array) -> str:
        from onnx import numpy_helper

        self.constants.append(numpy_helper.from_array(array, self._name()))
        return self.constants[-1].name

    def _name(self, wanted: str = "") -> str:
        name = wanted or f"t{next(self._numbers)}"
        while name in self._taken:
            name += "_"
        return name


def _goes_left(graph: _Graph, cells: str, column: Column, test: Condition) -> str:
    from onnx import TensorProto

    dtype = _dtype(column)
    missing = (
        graph.add("IsNaN", cells) if dtype is np.float64 else graph.add("Equal", cells, np.array(_gap(column), dtype))
    )
    if test.threshold == math.inf or (test.threshold is None and not test.categories):
        holds: str | Array = np.array(test.threshold is not None)
    elif test.threshold is not None:
        _check_range(column, [test.threshold, test.below, test.above])
        holds = graph.add("LessOrEqual", cells, np.array(test.threshold, dtype))
    else:
        _check_range(column, column.categories)
        listed = (
            category_texts(column, test, "ONNX") if dtype is object else [column.categories[p] for p in test.categories]
        )
        hits = graph.add("Cast", graph.add("Equal", cells, np.array(listed, dtype)), to=TensorProto.INT32)
        holds = graph.add("Cast", graph.add("ReduceMax", hits, np.array([1])), to=TensorProto.BOOL)
    if test.missing_left:
        return graph.add("Or", holds, missing)
    return graph.add("And", holds, graph.add("Not", missing))


def _dtype(column: Column) -> type:
    kind = category_kind(column) if column.kind == "category" else column.kind
    return object if kind in ("string", "mixed") else np.int64 if kind in WHOLE_KINDS else np.float64


def _gap(column: Column) -> Any:
    # What stands for a missing value. ONNX has no such text, so it is one that is no category.
    if _dtype(column) is not object:
        return math.nan if _dtype(column) is np.float64 else _LEAST
    return next(text for n in count() if (text := "<missing>" * n) not in column.categories)


def _check_range(column: Column, numbers: Iterable[Any]) -> None:
    if _dtype(column) is np.int64 and any(x is not None and (x % 1 or abs(x) >= -_LEAST) for x in numbers):
        raise ValueError(
            f"ONNX cannot express the split on column {column.name!r}, whose values are no 64-bit integers (for times, "
            "nanoseconds). Convert the column to smaller numbers, and fit again."
        )


def _labels(classes: Array) -> Array:
    labels = np.array(classes.tolist()) if classes.dtype.kind == "O" else classes
    if labels.dtype.kind in "biuf":
        return np.array(labels.tolist())  # in 64 bits
    return np.array([x.decode(errors="backslashreplace") if isinstance(x, bytes) else str(x) for x in classes], object)


def _declared(name: str, dtype: Any, shape: list[int], note: str = "") -> Any:
    from onnx import helper

    return helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(np.dtype(dtype)), ["rows", *shape], note)
