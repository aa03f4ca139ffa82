"""Writes and reads a model file. docs/model-format.md describes it."""

import dataclasses
import json
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cgtree.export.tagged import Classes, Decoder, encode
from cgtree.export.tree_json import decode_model, encode_model, field
from cgtree.result import Guarantee, Result
from cgtree.support.atomic import replacing
from cgtree.tree import Model

FORMAT, VERSION = "cgtree", 2
MAX_BYTES = 2**26
MAX_VALUES = 4_000_000  # a value can take three bytes in a file, and a hundred once it is parsed

FilePath = str | os.PathLike[str]


class Saved(NamedTuple):
    """What a file holds."""

    model: Model
    named: bool  # whether the columns' names came from the user's frame
    parameters: dict[str, Any]
    result: Result
    reading: dict[str, Any] | None = None  # how the command line read the training file, in JSON's own types


def write(saved: Saved, path: FilePath) -> None:
    """Replace the file at once, or leave it as it was."""
    result = {item.name: getattr(saved.result, item.name) for item in dataclasses.fields(Result)}
    result |= {"guarantees": [vars(one) for one in saved.result.guarantees]}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "named_columns": saved.named,
        **encode_model(saved.model),
        "parameters": _encode_parameters(saved.parameters),
        "result": encode(result),
        "reading": saved.reading,
    }
    # A lone surrogate has no UTF-8 form, and the escape that replaces it is JSON's own.
    content = _lay_out(document).encode(errors="backslashreplace")
    _check_size(content, "The model is too large to save", "Use pickle.")
    with replacing(Path(path)) as draft:
        draft.write_bytes(content)


def _check_size(content: bytes, problem: str, advice: str) -> None:
    if len(content) > MAX_BYTES:
        raise ValueError(f"{problem}: it is past the limit of {MAX_BYTES:,} bytes. {advice}")
    if sum(map(content.count, (b",", b"[", b"{"))) > MAX_VALUES:
        raise ValueError(f"{problem}: it is past the limit of {MAX_VALUES:,} values. {advice}")


def _encode_parameters(parameters: dict[str, Any]) -> dict[str, Any]:
    encoded = {}
    for name, value in parameters.items():
        try:
            encoded[name] = None if isinstance(value, np.random.RandomState | np.random.Generator) else encode(value)
        except TypeError as error:
            message = f"{name} is not saved, as {error}. The loaded model predicts alike, but has the default {name}."
            warnings.warn(message, stacklevel=4)
    return encoded


def _lay_out(document: dict[str, Any]) -> str:
    # A line for each column, node and parameter keeps the file readable, and its diffs small.
    def line(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def block(value: Any) -> str:
        if isinstance(value, list):
            return "[\n  " + ",\n  ".join(map(line, value)) + "\n ]"
        if isinstance(value, dict):
            return "{\n  " + ",\n  ".join(f"{line(key)}: {line(item)}" for key, item in value.items()) + "\n }"
        return line(value)

    return "{\n " + ",\n ".join(f"{line(key)}: {block(value)}" for key, value in document.items()) + "\n}\n"


def read(path: FilePath, classes: Classes | None = None) -> Saved:
    """Read and check a file. Its parameters may hold objects of `classes`, and no others.

    Without `classes` they stay plain data, which spares a reader of the tree alone the import of scikit-learn.
    """
    name = repr(os.fspath(path))
    document = _parse(path, name)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'{name} is not a cgtree model: it lacks "format": "{FORMAT}". Write one with save().')
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, which is newer than this cgtree's {VERSION}. Upgrade cgtree."
        )
    try:
        if type(version) is not int or version < 1:
            raise ValueError("its format version must be an integer of at least 1")
        decoder = Decoder(classes)
        model = decode_model(document, decoder)
        given = {key: decoder.decode(value) for key, value in field(document, "parameters", dict, "the file").items()}
        if version == 1:
            model = model._replace(tree=model.tree.upgraded(given.get("class_weight") is not None))
        result = _decode_result(field(document, "result", dict, "the file"), decoder)
        reading = None if document.get("reading") is None else field(document, "reading", dict, "the file")
        return Saved(model, field(document, "named_columns", bool, "the file"), given, result, reading)
    except ValueError as error:
        raise damaged(path, str(error)) from None
    except (TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        raise damaged(path, f"a value is malformed ({type(error).__name__}: {error})") from None


def damaged(path: FilePath, cause: str) -> ValueError:
    """The error for a file that breaks the format."""
    return ValueError(f"{os.fspath(path)!r} is not a valid cgtree model: {cause[:300]}. Save the model again.")


def _parse(path: FilePath, name: str) -> Any:
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    _check_size(content, f"{name} is too large for a cgtree model", "Is it the right file?")
    try:
        return json.loads(content)
    except RecursionError:
        raise damaged(path, "it is nested too deeply") from None
    except ValueError as error:
        cause = f"its JSON is truncated or damaged ({error})" if b"{" in content[:8] else "it is not JSON"
        raise damaged(path, cause if content else "it is empty") from None


def _decode_result(record: dict[str, Any], decoder: Decoder) -> Result:
    real = (int, float, np.number)
    types: dict[str, Any] = {"objective": real, "bound": real, "status": str, "lp_value": (*real, type(None))}
    types |= {"solver": (str, type(None)), "n_columns": real, "n_cuts": real, "n_rows": real}
    types |= {"constraints": list, "candidates": dict, "timings": dict, "history": list}
    later = {"global_bound": real, "measured_on": str, "guarantees": list}  # than format 1
    types |= {key: allowed for key, allowed in later.items() if key in record}
    values = {key: decoder.decode(record[key]) for key in types if key in record}
    for key, allowed in types.items():
        if key not in values or not isinstance(values[key], allowed):
            raise ValueError(f"{key!r} of the result is missing, or of the wrong type")
    values["guarantees"] = [Guarantee(**one) for one in values.get("guarantees", ())]
    return Result(**values)
