"""`cgtree show`."""

import io
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

from cgtree.cli.arguments import FORMATS, PICTURES, UsageError
from cgtree.cli.output import destination, write_text
from cgtree.export import model_file
from cgtree.support.atomic import replacing
from cgtree.tree import Model

_BY_EXTENSION = {f".{name}": name for name in FORMATS} | {".gv": "dot", ".txt": "text", "": "text"}
_BINARY = ("onnx", *PICTURES)


def run(args: Namespace) -> None:
    """Print or draw a saved tree."""
    path = destination(args.output, args.model)
    for_sql = args.dialect is not None or args.sql_output is not None
    form = args.format or (_BY_EXTENSION.get(path.suffix.lower()) if path else "sql" if for_sql else "text")
    if form is None:
        raise UsageError(f"the extension of {args.output!r} names no format. Give --format: {', '.join(FORMATS)}.")
    if for_sql and form != "sql":
        raise UsageError(f"--dialect and --sql-output are for --format sql, not {form}.")
    if args.max_depth is not None and form not in ("graphviz", "dot", *PICTURES):
        raise UsageError(f"--max-depth is for pictures and graphviz, not {form}.")
    if form in _BINARY and path is None and sys.stdout.isatty():
        raise UsageError(f"a terminal cannot show {form}. Add -o tree.{form}.")
    model = model_file.read(args.model).model
    if form not in _BINARY:
        write_text(_as_text(model, form, args), path)
    elif path is None:
        sys.stdout.buffer.write(_as_bytes(model, form, args))
        sys.stdout.buffer.flush()
    else:
        with replacing(path) as draft:
            draft.write_bytes(_as_bytes(model, form, args))


def _as_text(model: Model, form: str, args: Namespace) -> str:
    # Each format imports only what it needs.
    if form == "json":
        from cgtree import load

        with tempfile.TemporaryDirectory() as folder:
            load(args.model).save(Path(folder, "model.json"))
            return Path(folder, "model.json").read_text(encoding="utf-8")
    if form == "sql":
        from cgtree.export.sql import export_sql

        return export_sql(model, args.dialect, args.sql_output or "class")
    if form in ("graphviz", "dot"):
        from cgtree.export.dot import export_graphviz

        return export_graphviz(model, max_depth=args.max_depth)
    from cgtree.export.text import export_rules, export_text

    return export_text(model) if form == "text" else export_rules(model)


def _as_bytes(model: Model, form: str, args: Namespace) -> bytes:
    if form == "onnx":
        from cgtree.export.onnx import to_onnx

        return bytes(to_onnx(model).SerializeToString())
    from cgtree.export.picture import plot

    picture = io.BytesIO()
    figure: Any = plot(model, max_depth=args.max_depth).figure
    figure.savefig(picture, format=form, dpi=150)
    return picture.getvalue()
