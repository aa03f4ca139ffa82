"""A tree in Graphviz's DOT language."""

from cgtree.export.boxes import FLOW_COLOUR, LINE_COLOUR, Box, Trail, boxes, legend, tint
from cgtree.tree import Model

# Graphviz gives a backslash a meaning, and reads HTML entities in plain labels too.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
_HTML_ESCAPES = str.maketrans({"\\": "\\\\", "&": "&amp;", "<": "&lt;", ">": "&gt;"})
_FLOW, _THINNEST = 24, 0.7  # points: the width of a flow of all rows, and of none
_KEYS_A_LINE = 13
_TINT = 0.45  # of the stripes, which lie under the words


def export_graphviz(model: Model, exact: bool = False, max_depth: int | None = None, trail: Trail | None = None) -> str:
    """The graph. Its nodes are numbered as in the tree's arrays."""
    shown = boxes(model, exact, max_depth, trail)
    lines = [
        "digraph Tree {",
        f"  graph [rankdir=LR, nodesep=0.2, ranksep=0.3, fontname=Helvetica, label=<{_legend(model)}>];",
        '  node [shape=box, style=striped, color=transparent, fontname=Helvetica, margin="0.15,0.07"];',
        f'  edge [color="{FLOW_COLOUR}", dir=none, tailport=e, headport=w, fontname=Helvetica, fontsize=12];',
    ]
    for node, box in shown.items():
        label = "\\n".join(line.translate(_ESCAPES) for line in box.lines)
        marks = ', fontname="Helvetica-Bold"' * box.marked
        lines.append(f'  {node} [label="{label}", fillcolor="{_stripes(box)}"{marks}];')
        for child, answer in zip(box.children, ("yes", "no"), strict=False):
            width, marks = max(_FLOW * shown[child].flow, _THINNEST), f', color="{LINE_COLOUR}"' * shown[child].marked
            lines.append(f'  {node} -> {child} [label="{answer}", penwidth={width:.3g}{marks}];')
    return "\n".join([*lines, "}", ""])


def _stripes(box: Box) -> str:
    # Shares are rounded down, and the last takes the rest, as Graphviz refuses a sum above 1.
    parts = [f"{tint(colour, _TINT)};{int(share * 1000) / 1000}" for colour, share in box.mix if share >= 0.001]
    return ":".join(parts).rpartition(";")[0] or "white"


def _legend(model: Model) -> str:
    title, *cells = [
        f'<td bgcolor="{tint(colour or "#ffffff", _TINT)}">{words.translate(_HTML_ESCAPES)}</td>'
        for colour, words in legend(model)
    ]
    rows = ("".join(cells[first : first + _KEYS_A_LINE]) for first in range(0, len(cells), _KEYS_A_LINE))
    return f'<table border="0" cellpadding="4"><tr>{title}{"</tr><tr><td></td>".join(rows)}</tr></table>'
