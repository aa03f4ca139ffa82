"""Draws a tree with matplotlib. It grows from left to right, so that a long name widens one level, not every leaf."""

import io
from typing import Any, NamedTuple

try:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontProperties
    from matplotlib.text import Text
    from matplotlib.textpath import text_to_path
except ImportError as error:
    raise ImportError("plot() needs matplotlib: run `pip install matplotlib`, or use export_graphviz().") from error

from cgtree.export.boxes import LINE_COLOUR, Box, boxes
from cgtree.tree import Model

# Lengths are in ems, so that the picture keeps its shape at any size of type.
_POINTS = 10.0  # an em, where there is room
_LINE = 1.35
_PAD = 0.45
_GAP = 0.6  # between boxes, one above the other
_STEM = 1.0  # from a level's widest box to the fork
_TWIG = 3.0  # from the fork to a child; the answer sits on it
_SLACK = 1.06  # hinting makes type wider than its outline
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False, "va": "center"}


class _Layout(NamedTuple):
    boxes: list[Box]
    x: list[float]  # each box's left edge ...
    y: list[float]  # ... and its middle, counted downwards
    width: float
    height: float


def plot(model: Model, ax: Axes | None = None, exact: bool = False) -> Axes:
    """Draw on the given axes, or on a new pyplot figure of the size that the tree needs."""
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes or None, not {type(ax).__name__}.")
    layout = _lay_out(boxes(model, exact))
    if ax is None:
        from matplotlib import pyplot

        ax = _fill(pyplot.figure(figsize=_inches(layout)))
    _draw(layout, ax)
    return ax


def svg(model: Model) -> bytes:
    """The picture as a file's contents. It leaves no figure open."""
    layout, file = _lay_out(boxes(model, False)), io.BytesIO()
    figure = Figure(figsize=_inches(layout))
    _draw(layout, _fill(figure))
    figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()


def _fill(figure: Figure) -> Axes:
    figure.set_layout_engine("none")
    return figure.add_subplot(figure.add_gridspec(left=0, right=1, bottom=0, top=1)[0])


def _inches(layout: _Layout) -> tuple[float, float]:
    return layout.width * _POINTS / 72, layout.height * _POINTS / 72


def _lay_out(nodes: list[Box]) -> _Layout:
    level, y = [0] * len(nodes), [0.0] * len(nodes)
    half = [len(box.lines) * _LINE / 2 + _PAD + _GAP / 2 for box in nodes]

    def place(node: int, depth: int, top: float) -> tuple[list[int], float]:
        # Each subtree has a band to itself, from `top` down. Returns its nodes, and the band's lower edge.
        level[node], y[node] = depth, top + half[node]
        if not nodes[node].children:
            return [node], y[node] + half[node]
        yes, no = nodes[node].children
        upper, middle = place(yes, depth + 1, top)
        lower, bottom = place(no, depth + 1, middle)
        shift = max(0.0, y[node] - (y[yes] + y[no]) / 2)
        for below in upper + lower:
            y[below] += shift
        y[node] = (y[yes] + y[no]) / 2
        return [node, *upper, *lower], max(bottom + shift, y[node] + half[node])

    height = place(0, 0, _GAP)[1] + _GAP
    widths = [_width(box) for box in nodes]
    starts = [_GAP]
    for depth in range(max(level)):
        # A leaf has its band to itself, so it may reach under the next level.
        widest = max(widths[node] for node, box in enumerate(nodes) if level[node] == depth and box.children)
        starts.append(starts[-1] + widest + _STEM + _TWIG)
    x = [starts[depth] for depth in level]
    return _Layout(nodes, x, y, max(left + width for left, width in zip(x, widths, strict=True)) + _GAP, height)


def _width(box: Box) -> float:
    font = FontProperties(size=_POINTS)
    points = max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in box.lines)
    return _SLACK * points / _POINTS + 2 * _PAD


def _draw(layout: _Layout, ax: Axes) -> None:
    ax.clear()
    ax.set_axis_off()
    ax.set(xlim=(0, layout.width), ylim=(layout.height, 0))
    x, y, texts = layout.x, layout.y, []
    for node, box in enumerate(layout.boxes):
        frame = {"boxstyle": f"round,pad={_PAD}", "facecolor": box.colour, "edgecolor": LINE_COLOUR, "linewidth": 0.7}
        words = "\n".join(box.lines)
        texts.append(ax.text(x[node] + _PAD, y[node], words, bbox=frame, color="black", linespacing=1.2, **_AS_TEXT))
        for child, answer in zip(box.children, ("yes", "no"), strict=False):
            # Lines start and end under the boxes, so they meet them whatever size the type has.
            fork = x[child] - _TWIG
            xs, ys = [x[node] + _PAD, fork, fork, x[child] + _PAD], [y[node], y[node], y[child], y[child]]
            ax.plot(xs, ys, color=LINE_COLOUR, linewidth=0.7, linestyle="-", marker="")
            texts.append(ax.text(fork + 0.45, y[child] - 0.8, answer, color=LINE_COLOUR, **_AS_TEXT))
    fitter = _TypeFitter(texts, ax)
    ax.add_artist(fitter)
    fitter.fit()


class _TypeFitter(Artist):
    """Shrinks the type to suit the axes before each drawing, so that nothing overlaps in a small or resized figure."""

    zorder = -1

    def __init__(self, texts: list[Text], ax: Axes) -> None:
        super().__init__()
        self._texts, self._ax = texts, ax
        self.set_in_layout(False)

    def fit(self) -> None:
        dots = abs(self._ax.transData.transform((1, 1)) - self._ax.transData.transform((0, 0))).min()
        points = min(max(dots * 72 / self._ax.figure.dpi, 1.0), 1.4 * _POINTS)
        for text in self._texts:
            text.set_fontsize(points)

    def draw(self, renderer: Any) -> None:
        self.fit()
