"""What the boxes of a picture say, and their colours."""

import colorsys
import re
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

from cgtree.export.phrases import branch_phrases, class_text, rows_text, share_text, visible
from cgtree.export.thresholds import shortest_threshold, threshold_text
from cgtree.support.checks import check_integer
from cgtree.tree import WHOLE_KINDS, Column, Condition, Model, normalised

if TYPE_CHECKING:
    from cgtree.data.table import Table

LINE_COLOUR, FLOW_COLOUR, PATH_COLOUR = "#667080", "#d5d9e0", "#1b1f27"
_WIDTH, _WIDEST = 32, 72  # letters a line; it grows to keep a name or a category whole
_MAX_LINES = 12
_MAX_CATEGORIES = 10
_DIGITS = 6  # of a row's value, unless more are needed to tell its branch
_MAX_COUNTS = 4  # classes, up to which a split's box lists the rows of each
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_FIRST_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442")
_GOLDEN = 0.381966  # steps of this share of the colour wheel keep any number of hues apart


class Trail(NamedTuple):
    """One row whose path is to be marked."""

    leaf: int
    row: "Table"


class Box(NamedTuple):
    """One node. Its children are the answers "yes" and "no", in that order."""

    lines: list[str]
    children: tuple[int, ...]
    mix: list[tuple[str, float]]  # the colour and share of each class that is there
    flow: float  # its share of all rows
    colour: str | None  # of the class that it predicts, if it is a leaf
    marked: bool


def boxes(model: Model, exact: bool, max_depth: int | None = None, trail: Trail | None = None) -> dict[int, Box]:
    """The box of each node that is shown, parents first."""
    tree, found = model.tree, {}
    limit = tree.max_depth if max_depth is None else check_integer("max_depth", max_depth, 0)
    mixes = normalised(tree.value if tree.counts is None else tree.counts).tolist()

    def visit(node: int, depth: int) -> None:
        leaves = _leaves(model, node)
        marked = trail is not None and trail.leaf in leaves
        children, colour = tuple[int, ...](), None
        if len(leaves) == 1:
            label, colour = class_text(model, node), class_colour(int(tree.label[node]))
            lines = [*_wrap(label, [label]), f"{rows_text(model, node)}, {share_text(model, node)}"]
        elif depth == limit:
            lines = [f"... {len(leaves)} leaves", _size(model, node)]
        else:
            lines, children = _question(model, node, exact, trail if marked else None)
        mix = [(class_colour(place), share) for place, share in enumerate(mixes[node]) if share]
        found[node] = Box(lines, children, mix, tree.n_node_samples[node] / tree.n_node_samples[0], colour, marked)
        for child in children:
            visit(child, depth + 1)

    visit(0, 0)
    return found


def legend(model: Model) -> list[tuple[str | None, str]]:
    """A title, then each class's colour and name."""
    texts = (label.decode(errors="backslashreplace") if isinstance(label, bytes) else label for label in model.classes)
    names = [visible(str(text)) for text in texts]
    names = [name if len(name) <= _WIDTH else f"{name[: _WIDTH - 13]}...{name[-10:]}" for name in names]
    title = "Training weight:" if model.tree.counts is None else "Training rows:"
    return [(None, title), *((class_colour(place), name) for place, name in enumerate(names))]


def _leaves(model: Model, node: int) -> list[int]:
    left, right = int(model.tree.children_left[node]), int(model.tree.children_right[node])
    return [node] if left < 0 else _leaves(model, left) + _leaves(model, right)


def _size(model: Model, node: int) -> str:
    counts = model.tree.counts
    if counts is None or not 1 < len(model.classes) <= _MAX_COUNTS:
        return rows_text(model, node)
    return f"{rows_text(model, node)}: {' / '.join(map(str, counts[node]))}"


def _question(model: Model, node: int, exact: bool, trail: Trail | None) -> tuple[list[str], tuple[int, ...]]:
    test = model.tree.condition(node)
    assert test is not None
    column = model.columns[test.feature]
    whole = [visible(column.name), *(visible(str(column.categories[place])) for place in test.categories)]
    # A row may lie between a short threshold and the real one, and would then seem to take the wrong branch.
    questions = branch_phrases(model, test, exact or _misleads(column, test, trail), _MAX_CATEGORIES)
    children = int(model.tree.children_left[node]), int(model.tree.children_right[node])
    turned = questions[1] == f"{whole[0]} is missing"
    lines = _wrap(questions[turned], whole)
    if trail is not None:
        lines += _wrap(f"this row: {_cell_text(column, test, _cell(column, test, trail))}", [])
    return [*lines, _size(model, node)], children[::-1] if turned else children


def _cell(column: Column, test: Condition, trail: Trail) -> Any:
    values = trail.row.read(test.feature, column.name, column.kind == "category")
    if values.missing is not None:
        return None
    if values.kind == "category":
        return values.categories[values.data[0]]
    return int(values.data[0]) * values.tick if values.kind in WHOLE_KINDS else float(values.data[0])


def _cell_text(column: Column, test: Condition, cell: Any) -> str:
    if cell is None or test.threshold is None:
        return "missing" if cell is None else visible(repr(cell))
    if column.kind == "boolean":
        return "true" if cell else "false"
    if column.kind == "number" and cell % 1:
        short, limits = float(f"{cell:.{_DIGITS}g}"), (test.threshold, shortest_threshold(column, test))
        cell = short if all((short <= limit) == (cell <= limit) for limit in limits) else cell
    return threshold_text(column, cell)


def _misleads(column: Column, test: Condition, trail: Trail | None) -> bool:
    cell = None if trail is None or test.threshold is None else _cell(column, test, trail)
    return cell is not None and (cell <= test.threshold) != (cell <= shortest_threshold(column, test))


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


def class_colour(place: int) -> str:
    """The colour of a class. Past the first few, neighbours differ in both hue and lightness."""
    if place < len(_FIRST_COLOURS):
        return _FIRST_COLOURS[place]
    channels = colorsys.hls_to_rgb((0.08 + _GOLDEN * place) % 1, (0.3, 0.72, 0.5)[place % 3], 0.6)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def tint(colour: str, strength: float) -> str:
    """A colour mixed with white."""
    return "#" + "".join(f"{round(255 - strength * (255 - channel)):02x}" for channel in bytes.fromhex(colour[1:]))
