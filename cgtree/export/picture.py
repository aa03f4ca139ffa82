"""Draws a tree with matplotlib. It grows from left to right, so that a long name widens one level, not every leaf."""

import io
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

from cgtree.export.boxes import FLOW_COLOUR, LINE_COLOUR, PATH_COLOUR, Box, Trail, boxes, legend, tint
from cgtree.support.extras import needing
from cgtree.tree import Model

with needing("plot()", "matplotlib", "use export_graphviz()"):
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontProperties
    from matplotlib.patches import PathPatch, Rectangle
    from matplotlib.path import Path
    from matplotlib.text import Text
    from matplotlib.textpath import text_to_path

# Lengths are in ems, so that the picture keeps its shape at any size of type.
_POINTS = 10.0  # an em, where there is room
_LINE = 1.3
_PAD = 0.45
_BAR = 0.6  # the height of a box's class mix
_GAP = 0.6  # between boxes, one above the other
_REACH = 6.0  # from a level's widest box to the next level
_FLOW, _THINNEST = 2.6, 0.12  # the width of a flow of all rows, and of none
_KEY = 0.9  # a square of the legend
_NARROWEST = 30.0  # at which the legend wraps
_SLACK = 1.06  # hinting makes type wider than its outline
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False, "va": "center"}
Patches = list[tuple[str, float, float, float, float]]  # colour, left, top, width and height


class _Layout(NamedTuple):
    boxes: dict[int, Box]
    x: dict[int, float]  # each box's left edge ...
    y: dict[int, float]  # ... and its middle, counted downwards
    widths: dict[int, float]
    keys: list[tuple[str | None, str, float, float]]  # the legend's colours and words, with their x and y
    width: float
    height: float


def plot(
    model: Model, ax: Axes | None = None, exact: bool = False, max_depth: int | None = None, trail: Trail | None = None
) -> Axes:
    """Draw on the given axes, or on a new pyplot figure of the size that the tree needs."""
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes or None, not {type(ax).__name__}.")
    layout = _lay_out(boxes(model, exact, max_depth, trail), legend(model))
    if ax is None:
        from matplotlib import pyplot

        ax = _fill(pyplot.figure(figsize=_inches(layout)))
    _draw(layout, ax)
    return ax


def svg(model: Model) -> bytes:
    """The picture as a file's contents. It leaves no figure open."""
    layout, file = _lay_out(boxes(model, False), legend(model)), io.BytesIO()
    figure = Figure(figsize=_inches(layout))
    _draw(layout, _fill(figure))
    figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()


def _fill(figure: Figure) -> Axes:
    figure.set_layout_engine("none")
    return figure.add_subplot(figure.add_gridspec(left=0, right=1, bottom=0, top=1)[0])


def _inches(layout: _Layout) -> tuple[float, float]:
    return layout.width * _POINTS / 72, layout.height * _POINTS / 72


def _lay_out(nodes: dict[int, Box], entries: list[tuple[str | None, str]]) -> _Layout:
    level: dict[int, int] = {}
    y: dict[int, float] = {}

    def place(node: int, depth: int, top: float) -> tuple[list[int], float]:
        # Each subtree has a band to itself, from `top` down. Returns its nodes, and the band's lower edge.
        half = (_height(nodes[node]) + _GAP) / 2
        level[node], y[node] = depth, top + half
        if not nodes[node].children:
            return [node], y[node] + half
        yes, no = nodes[node].children
        upper, middle = place(yes, depth + 1, top)
        lower, bottom = place(no, depth + 1, middle)
        shift = max(0.0, y[node] - (y[yes] + y[no]) / 2)
        for below in upper + lower:
            y[below] += shift
        y[node] = (y[yes] + y[no]) / 2
        return [node, *upper, *lower], max(bottom + shift, y[node] + half)

    bottom = place(0, 0, _GAP)[1]
    widths = {node: max(map(_width, box.lines)) + 2 * _PAD for node, box in nodes.items()}
    starts = [_GAP]
    for depth in range(max(level.values())):
        # A level's splits are equally wide, so that their bars compare. A leaf may reach under the next level.
        splits = [node for node, box in nodes.items() if level[node] == depth and box.children]
        widths |= dict.fromkeys(splits, max(widths[node] for node in splits))
        starts.append(starts[-1] + widths[splits[0]] + _REACH)
    ends = [node for node, box in nodes.items() if not box.children]
    widths |= dict.fromkeys(ends, max(widths[node] for node in ends))
    x = {node: starts[depth] for node, depth in level.items()}
    right = max(x[node] + widths[node] for node in nodes)
    keys, left, middle, margin = [], _GAP, bottom + _LINE, max(right, _NARROWEST)
    for colour, words in entries:
        span = _width(words) + (_KEY + _PAD) * (colour is not None)
        if left + span > margin and left > _GAP:
            left, middle = _GAP, middle + _LINE + _PAD
        keys.append((colour, words, left, middle))
        left, right = left + span + _KEY, max(right, left + span)
    return _Layout(nodes, x, y, widths, keys, right + _GAP, middle + _LINE)


def _height(box: Box) -> float:
    return len(box.lines) * _LINE + 2 * _PAD + _BAR


def _width(line: str) -> float:
    return _SLACK * text_to_path.get_text_width_height_descent(line, FontProperties(size=_POINTS), False)[0] / _POINTS


def _draw(layout: _Layout, ax: Axes) -> None:
    ax.clear()
    ax.set_axis_off()
    ax.set(xlim=(0, layout.width), ylim=(layout.height, 0))
    patches: Patches = []
    flows: list[tuple[PathPatch, float]] = []
    for node in layout.boxes:
        patches += _draw_box(layout, node, ax)
        flows += _draw_flows(layout, node, ax)
    for colour, words, x, y in layout.keys:
        ax.text(
            x + (_KEY + _PAD) * (colour is not None), y, words, color="black" if colour else LINE_COLOUR, **_AS_TEXT
        )
        patches += [(colour, x, y - _KEY / 2, _KEY, _KEY)] if colour else []
    corners = [[(x, y), (x + w, y), (x + w, y + h), (x, y + h)] for _, x, y, w, h in patches]
    ax.add_collection(PolyCollection(corners, facecolors=[patch[0] for patch in patches], linewidths=0, zorder=2.5))
    fitter = _Fitter(list(ax.texts), flows, ax)
    ax.add_artist(fitter)
    fitter.fit()


def _draw_box(layout: _Layout, node: int, ax: Axes) -> Patches:
    # Returns the parts of its bar, which are drawn with all others at once.
    box, x, width = layout.boxes[node], layout.x[node], layout.widths[node]
    top, bottom = (layout.y[node] + side * _height(box) / 2 for side in (-1, 1))
    edge, thickness = (PATH_COLOUR, 1.8) if box.marked else (LINE_COLOUR, 0.6)
    face = tint(box.colour, 0.25) if box.colour else "white"
    ax.add_patch(Rectangle((x, top), width, bottom - top, facecolor=face, linewidth=0, zorder=2))
    ax.add_patch(Rectangle((x, top), width, bottom - top, fill=False, edgecolor=edge, linewidth=thickness, zorder=3))
    ax.text(x + _PAD, layout.y[node] - _BAR / 2, "\n".join(box.lines), color="black", linespacing=1.2, **_AS_TEXT)
    lefts = accumulate((share * width for _, share in box.mix), initial=x)
    return [(c, left, bottom - _BAR, share * width, _BAR) for (c, share), left in zip(box.mix, lefts, strict=False)]


def _draw_flows(layout: _Layout, node: int, ax: Axes) -> Iterator[tuple[PathPatch, float]]:
    # The two flows leave the box side by side, as wide together as the one that entered it.
    box, start = layout.boxes[node], layout.x[node] + layout.widths[node]
    for child, answer, side in zip(box.children, ("yes", "no"), (-1, 1), strict=False):
        end, target, width = layout.x[child], layout.y[child], _FLOW * layout.boxes[child].flow
        source, bend = layout.y[node] + side * (_FLOW * box.flow - width) / 2, (start + end) / 2
        curve = Path(
            [(start, source), (bend, source), (bend, target), (end, target)], [Path.MOVETO, *[Path.CURVE4] * 3]
        )
        strokes = [(FLOW_COLOUR, width), *[(PATH_COLOUR, 0.18)] * layout.boxes[child].marked]
        for order, (colour, ems) in enumerate(strokes):
            flow = PathPatch(curve, fill=False, edgecolor=colour, capstyle="butt", zorder=1 + order / 2)
            ax.add_artist(flow)
            yield flow, max(ems, _THINNEST)
        ax.text(end - _PAD, target + side * (width / 2 + 0.7), answer, color=LINE_COLOUR, ha="right", **_AS_TEXT)


class _Fitter(Artist):
    """Scales type and flows to the axes before each drawing, so that nothing overlaps in a small or resized figure."""

    zorder = -1

    def __init__(self, texts: list[Text], flows: list[tuple[PathPatch, float]], ax: Axes) -> None:
        super().__init__()
        self._texts, self._flows, self._ax = texts, flows, ax
        self.set_in_layout(False)

    def fit(self) -> None:
        dots = abs(self._ax.transData.transform((1, 1)) - self._ax.transData.transform((0, 0))).min()
        points = dots * 72 / self._ax.figure.dpi
        for text in self._texts:
            text.set_fontsize(min(max(points, 1.0), 1.4 * _POINTS))
        for flow, ems in self._flows:
            flow.set_linewidth(ems * points)

    def draw(self, renderer: Any) -> None:
        self.fit()
