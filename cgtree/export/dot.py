"""A tree in Graphviz's DOT language."""

from cgtree.export.boxes import LINE_COLOUR, boxes
from cgtree.tree import Model

# Graphviz gives a backslash a meaning, and reads HTML entities in plain labels too.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})


def export_graphviz(model: Model, exact: bool = False) -> str:
    """The graph. Its nodes are numbered as in the tree's arrays."""
    lines = [
        "digraph Tree {",
        "  graph [rankdir=LR, nodesep=0.2, ranksep=0.3];",
        f'  node [shape=box, style="rounded,filled", color="{LINE_COLOUR}", fontname=Helvetica, margin="0.15,0.07"];',
        f'  edge [color="{LINE_COLOUR}", arrowsize=0.6, fontname=Helvetica, fontsize=12];',
    ]
    for node, box in enumerate(boxes(model, exact)):
        label = "\\n".join(line.translate(_ESCAPES) for line in box.lines)
        lines.append(f'  {node} [label="{label}", fillcolor="{box.colour}"];')
        for child, answer in zip(box.children, ("yes", "no"), strict=False):
            lines.append(f'  {node} -> {child} [label="{answer}"];')
    return "\n".join([*lines, "}", ""])
