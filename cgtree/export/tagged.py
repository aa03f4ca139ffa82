"""Python values as strict JSON and back. What JSON has no type for is an object with one key, which starts with "$"."""

import datetime as dt
import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from cgtree.support.arrays import Array

MAX_TEXT_BYTES = 2**26  # of one array of text
_DTYPE = re.compile(r"b1|[iu][1248]|f[248]|[US]\d{1,7}|[Mm]8\[\d{0,6}[a-zA-Z]{1,2}\]|O|T")

Classes = Mapping[str, type]


def encode(value: Any) -> Any:
    """The value in JSON's types. One that has no such form raises TypeError."""
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float:
        return value if math.isfinite(value) else {"$float": repr(value)}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, Mapping) and all(type(key) is str and not key.startswith("$") for key in value):
        return {key: encode(item) for key, item in value.items()}
    tag, content = _tagged(value)
    return {f"${tag}": content}


def _tagged(value: Any) -> tuple[str, Any]:
    if isinstance(value, tuple | range | set | frozenset):
        return "set" if isinstance(value, set | frozenset) else "tuple", encode(list(value))
    if isinstance(value, Mapping):
        return "dict", [[encode(key), encode(item)] for key, item in value.items()]
    if value is ...:
        return "ellipsis", None
    if isinstance(value, np.generic):
        return "scalar", encode_array(np.array([value]))
    if type(value) in (Decimal, Fraction, dt.date, dt.time, dt.datetime):
        return type(value).__name__.lower(), str(value)
    if type(value) is dt.timedelta:
        return "timedelta", value // dt.timedelta(microseconds=1)
    if type(value) is bytes:
        return "bytes", value.decode("latin-1")
    if isinstance(value, dt.datetime | dt.timedelta) and hasattr(value, "to_numpy"):
        return _tagged(value.to_numpy())  # pandas' times, which hold nanoseconds
    if hasattr(value, "get_params") and type(value).__module__.startswith("cgtree."):
        return "object", {"class": type(value).__name__, "parameters": encode(value.get_params(deep=False))}
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return "array", {"shape": list(array.shape), **encode_array(array.ravel())}
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")


def encode_array(array: Array) -> dict[str, Any]:
    """A flat array, with its type."""
    dtype = array.dtype.kind if array.dtype.kind in "OT" else array.dtype.str[1:]
    if not _DTYPE.fullmatch(dtype):
        raise TypeError(f"an array of {array.dtype} cannot be written as JSON")
    return {"dtype": dtype, "values": encode((array.astype(np.int64) if dtype[0] in "Mm" else array).tolist())}


class Decoder:
    """The inverse of `encode`. It builds no objects but those of `classes`; given None, it leaves each a dict."""

    def __init__(self, classes: Classes | None) -> None:
        self._classes = classes
        self._room = MAX_TEXT_BYTES
        self._readers: dict[str, Callable[[Any], Any]] = {
            "$float": {"inf": math.inf, "-inf": -math.inf, "nan": math.nan}.__getitem__,
            "$tuple": lambda items: tuple(self.decode(items)),
            "$set": lambda items: set(self.decode(items)),
            "$dict": lambda pairs: dict(self.decode(pairs)),
            "$ellipsis": lambda _: ...,
            "$scalar": lambda content: self.array(content)[0],
            "$array": lambda content: self.array(content).reshape(content["shape"]),
            "$decimal": Decimal,
            "$fraction": lambda text: Fraction(*map(int, text.split("/"))),
            "$date": dt.date.fromisoformat,
            "$time": dt.time.fromisoformat,
            "$datetime": dt.datetime.fromisoformat,
            "$timedelta": lambda count: dt.timedelta(microseconds=count),
            "$bytes": lambda text: text.encode("latin-1"),
            "$object": self._object,
        }

    def decode(self, data: Any) -> Any:
        """Any value."""
        if isinstance(data, list):
            return [self.decode(item) for item in data]
        if not isinstance(data, dict):
            return data
        if not any(key.startswith("$") for key in data):
            return {key: self.decode(item) for key, item in data.items()}
        tag = next(iter(data))
        if len(data) > 1 or tag not in self._readers:
            raise ValueError(f"{tag[:40]!r} is no known type of value")
        return self._readers[tag](data[tag])

    def array(self, content: Any) -> Array:
        """A flat array."""
        name, values = content["dtype"], self.decode(content["values"])
        if not isinstance(name, str) or not _DTYPE.fullmatch(name) or not isinstance(values, list):
            raise ValueError("an array needs a known dtype and a list of values")
        if name == "O":
            return np.fromiter(values, object, len(values))
        dtype = np.dtype(name)
        if dtype.kind in "US":
            # Each cell takes the full width, so a few bytes of file could ask for gigabytes.
            self._room -= dtype.itemsize * len(values)
            if self._room < 0:
                raise ValueError(f"its arrays of text are past the limit of {MAX_TEXT_BYTES:,} bytes")
        expected = {"b": bool, "f": float, "U": str, "T": str, "S": bytes}.get(dtype.kind, int)
        if any(type(value) is not expected and (expected, type(value)) != (float, int) for value in values):
            raise ValueError(f"an array of {name} holds a value of another type")
        with np.errstate(over="ignore"):
            array = np.array(values, np.int64 if dtype.kind in "Mm" else dtype)
        if dtype.kind != "f" and array.tolist() != values:
            raise ValueError(f"an array of {name} holds a value that does not fit")
        return array.view(dtype) if dtype.kind in "Mm" else array

    def _object(self, content: Any) -> Any:
        name = content["class"]
        if self._classes is None:
            return dict(content)
        if name not in self._classes:
            raise ValueError(f"{str(name)[:40]!r} is not among cgtree's option and constraint classes")
        return self._classes[name](**self.decode(content["parameters"]))
