import base64
import re
import sys
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import cgtree.export
from cgtree import CGTreeClassifier, FixedSplits
from tests.export.cases import AWKWARD, quick

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def full_tree():
    names = ["household income before tax, in thousands of dollars " * 3, "W" * 50, "x", "a_long_name_" * 9]
    bits = np.arange(16)[:, None] >> np.arange(4) & 1
    splits = {node: [((node + 1).bit_length() - 1, 0.5)] for node in range(15)}
    y = np.array(["no", "a class whose name goes on and on " * 4])[bits.sum(axis=1) % 2]
    return CGTreeClassifier(candidates=FixedSplits(splits)).fit(pd.DataFrame(bits, columns=names), y)


@pytest.mark.parametrize("inches", [None, (6.4, 4.8), (20, 4)])
def test_nothing_overlaps_at_depth_four_with_long_names(full_tree, inches):
    ax = full_tree.plot()
    if inches:
        ax.figure.set_size_inches(inches)
    ax.figure.canvas.draw()
    extents = [(text.get_bbox_patch() or text).get_window_extent() for text in ax.texts]
    assert len(extents) == 31 + 30
    assert not any(one.overlaps(other) for one, other in combinations(extents, 2))
    assert all(ax.bbox.contains(*corner) for extent in extents for corner in extent.corners())
    assert inches or ax.texts[0].get_fontsize() > 9


def test_plot_draws_on_the_axes_given():
    figure, (ax, other) = pyplot.subplots(2)
    assert quick().fit([[0]], ["only"]).plot(ax) is ax
    assert [text.get_text() for text in ax.texts] == ["only\n1 row, 100%"]
    assert not other.texts
    assert pyplot.get_fignums() == [figure.number]


def test_yes_leads_to_the_rows_that_meet_the_question():
    graph = quick(1).fit([[1], [2], [np.nan], [np.nan]], ["known", "known", "gap", "gap"]).export_graphviz()
    assert '0 [label="x0 is missing"' in graph
    yes = re.search(r'0 -> (\d) \[label="yes"', graph)[1]
    assert f'{yes} [label="gap' in graph


def test_graphviz_escapes_what_dot_would_interpret():
    graph = quick(1).fit(pd.DataFrame({'"a" \\N <b> &lt; $': [0, 1]}), ["x\\", "y"]).export_graphviz()
    assert r'0 [label="\"a\" \\N <b> &amp;lt; $ <= 0",' in graph
    assert r'1 [label="x\\\n1 row, 100%",' in graph


@pytest.mark.parametrize("word", AWKWARD)
def test_a_notebook_shows_a_picture_in_which_names_stay_text(word):
    model = quick(1).fit(pd.DataFrame({word: [0, 1]}), [word, "z"])
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        page = model._repr_mimebundle_()["text/html"]
    image = ElementTree.fromstring(page[page.rindex("<img") :] + "</img>")
    assert word in image.get("alt")
    drawn = list(ElementTree.fromstring(base64.b64decode(image.get("src").partition(",")[2])).itertext())
    assert word in drawn
    assert f"{word} <= 0" in drawn
    assert not pyplot.get_fignums()


def test_without_matplotlib_plot_says_what_to_install_and_a_notebook_shows_text(monkeypatch):
    for name in [name for name in sys.modules if name.partition(".")[0] == "matplotlib"]:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, "cgtree.export.picture", raising=False)
    monkeypatch.delattr(cgtree.export, "picture", raising=False)
    model = quick(1).fit(pd.DataFrame({"<b>": [0, 1]}), [0, 1])
    assert "|--- &lt;b&gt; &lt;= 0" in model._repr_mimebundle_()["text/html"]
    with pytest.raises(ImportError, match="pip install matplotlib"):
        model.plot()
