"""What the boxes of a picture say, and their colours."""

import colorsys
import re
import textwrap
from typing import NamedTuple

from cgtree.export.phrases import branch_phrases, class_text, confidence, rows_text, share_text, visible
from cgtree.tree import Model

LINE_COLOUR = "#667080"
_WIDTH, _WIDEST = 32, 72  # letters a line; it grows to keep a name or a category whole
_MAX_LINES = 12
_MAX_CATEGORIES = 10
_QUESTION_COLOUR = "#f3f4f6"
_GOLDEN = 0.381966  # steps of this share of the colour wheel keep any number of hues apart


class Box(NamedTuple):
    """One node. Its children are the answers "yes" and "no", in that order."""

    lines: list[str]
    colour: str
    children: tuple[int, ...] = ()


def boxes(model: Model, exact: bool) -> list[Box]:
    """A box for each node, in the order of the tree's arrays."""
    return [_box(model, node, exact) for node in range(model.tree.node_count)]


def _box(model: Model, node: int, exact: bool) -> Box:
    tree = model.tree
    test = tree.condition(node)
    if test is None:
        label, share = class_text(model, node), confidence(model, node)
        lines = [*_wrap(label, [label]), f"{rows_text(model, node)}, {share_text(model, node)}"]
        return Box(lines, _leaf_colour(int(tree.label[node]), share))
    column = model.columns[test.feature]
    whole = [visible(column.name), *(visible(str(column.categories[place])) for place in test.categories)]
    questions = branch_phrases(model, test, exact, _MAX_CATEGORIES)
    children = int(tree.children_left[node]), int(tree.children_right[node])
    if questions[1] == f"{whole[0]} is missing":
        return Box(_wrap(questions[1], whole), _QUESTION_COLOUR, children[::-1])
    return Box(_wrap(questions[0], whole), _QUESTION_COLOUR, children)


def _wrap(text: str, whole: list[str]) -> list[str]:
    # NUL stands for a space at which no line breaks. The text has none of its own, as `visible` spells those out.
    for part in (*whole, "or missing"):
        if len(part) <= _WIDEST:
            text = text.replace(part, part.replace(" ", "\0"))
    text = re.sub(r"(?<= )(<=|=|is) ", "\\1\0", text)
    longest = max(map(len, text.split(" ")))
    lines = textwrap.wrap(text, min(max(longest, _WIDTH), _WIDEST), break_on_hyphens=False)
    if len(lines) > _MAX_LINES:
        lines[_MAX_LINES - 3 : -2] = ["..."]
    return [line.replace("\0", " ") for line in lines]


def _leaf_colour(label: int, share: float) -> str:
    red, green, blue = colorsys.hls_to_rgb((0.58 + _GOLDEN * label) % 1, 0.95 - 0.2 * share**2, 0.7)
    return f"#{round(255 * red):02x}{round(255 * green):02x}{round(255 * blue):02x}"
