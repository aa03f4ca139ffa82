"""`cgtree show`."""

import io
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

from cgtree import load
from cgtree.cli.arguments import FORMATS, PICTURES, UsageError
from cgtree.cli.output import destination, write_text
from cgtree.support.atomic import replacing

_BY_EXTENSION = {f".{name}": name for name in FORMATS} | {".gv": "dot", ".txt": "text", "": "text"}


def run(args: Namespace) -> None:
    """Print or draw a saved tree."""
    path = destination(args.output, args.model)
    form = args.format or _BY_EXTENSION.get(path.suffix.lower() if path else "")
    if form is None:
        raise UsageError(f"the extension of {args.output!r} names no format. Give --format: {', '.join(FORMATS)}.")
    if form in PICTURES and path is None and sys.stdout.isatty():
        raise UsageError(f"a terminal cannot show a picture. Add -o tree.{form}.")
    model = load(args.model)
    if form not in PICTURES:
        write_text(_as_text(model, form), path)
    elif path is None:
        sys.stdout.buffer.write(_as_picture(model, form))
        sys.stdout.buffer.flush()
    else:
        with replacing(path) as draft:
            draft.write_bytes(_as_picture(model, form))


def _as_text(model: Any, form: str) -> str:
    if form == "json":
        with tempfile.TemporaryDirectory() as folder:
            model.save(Path(folder, "model.json"))
            return Path(folder, "model.json").read_text(encoding="utf-8")
    return str(getattr(model, f"export_{'graphviz' if form == 'dot' else form}")())


def _as_picture(model: Any, form: str) -> bytes:
    picture = io.BytesIO()
    model.plot().figure.savefig(picture, format=form, dpi=150)
    return picture.getvalue()
