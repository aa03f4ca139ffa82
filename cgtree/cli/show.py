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


def run(args: Namespace) -> None:
    """Print or draw a saved tree."""
    path = destination(args.output, args.model)
    form = args.format or _BY_EXTENSION.get(path.suffix.lower() if path else "")
    if form is None:
        raise UsageError(f"the extension of {args.output!r} names no format. Give --format: {', '.join(FORMATS)}.")
    if form in PICTURES and path is None and sys.stdout.isatty():
        raise UsageError(f"a terminal cannot show a picture. Add -o tree.{form}.")
    model = model_file.read(args.model).model
    if form not in PICTURES:
        write_text(_as_text(model, form, args), path)
    elif path is None:
        sys.stdout.buffer.write(_as_picture(model, form))
        sys.stdout.buffer.flush()
    else:
        with replacing(path) as draft:
            draft.write_bytes(_as_picture(model, form))


def _as_text(model: Model, form: str, args: Namespace) -> str:
    # Each format imports only what it needs.
    if form == "json":
        from cgtree import load

        with tempfile.TemporaryDirectory() as folder:
            load(args.model).save(Path(folder, "model.json"))
            return Path(folder, "model.json").read_text(encoding="utf-8")
    if form == "sql":
        from cgtree.export.sql import export_sql

        return export_sql(model)
    if form in ("graphviz", "dot"):
        from cgtree.export.dot import export_graphviz

        return export_graphviz(model)
    from cgtree.export.text import export_rules, export_text

    return export_text(model) if form == "text" else export_rules(model)


def _as_picture(model: Model, form: str) -> bytes:
    from cgtree.export.picture import plot

    picture = io.BytesIO()
    figure: Any = plot(model, None, False).figure
    figure.savefig(picture, format=form, dpi=150)
    return picture.getvalue()
