import base64
import re
import shutil
import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.patches import PathPatch

import cgtree.export
from cgtree import CGTreeClassifier, FixedSplits
from cgtree.export.boxes import PATH_COLOUR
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
    extents = [text.get_window_extent() for text in ax.texts]
    assert len(extents) == 31 + 30 + 3
    assert not any(one.overlaps(other) for one, other in combinations(extents, 2))
    assert all(ax.bbox.contains(*corner) for extent in extents for corner in extent.corners())
    assert inches or ax.texts[0].get_fontsize() > 9


def test_plot_draws_on_the_axes_given():
    figure, (ax, other) = pyplot.subplots(2)
    assert quick().fit([[0]], ["only"]).plot(ax) is ax
    assert [text.get_text() for text in ax.texts] == ["only\n1 row, 100%", "Training rows:", "only"]
    assert not other.texts
    assert pyplot.get_fignums() == [figure.number]


@pytest.fixture(scope="module")
def loans():
    X = pd.DataFrame({"age": np.repeat([20.0, 41, 41], [10, 20, 70]), "job": np.repeat(["a", "a", "b"], [10, 20, 70])})
    splits = FixedSplits({0: [("age", 30.5)], 2: [("job", ["a"])]})
    y = np.repeat(["no", "yes", "no", "yes"], [10, 20, 65, 5])
    return CGTreeClassifier(2, candidates=splits, class_weight={"no": 1, "yes": 3}).fit(X, y)


def test_bars_and_flows_show_real_rows_in_the_legends_colours(loans):
    ax = loans.plot()
    assert ax.texts[0].get_text() == "age <= 30\n100 rows: 75 / 25"
    assert [text.get_text() for text in ax.texts[-2:]] == ["no", "yes"]
    [bars] = ax.collections
    first, second = (path.get_extents().width for path in bars.get_paths()[:2])
    assert first / second == pytest.approx(75 / 25)
    assert (bars.get_facecolors()[:2] == bars.get_facecolors()[-2:]).all()
    widths = np.array([patch.get_linewidth() for patch in ax.patches if isinstance(patch, PathPatch)])
    assert sorted(10 * widths / widths.min()) == pytest.approx([10, 20, 70, 90])
    assert re.findall(r"penwidth=([\d.]+)", loans.export_graphviz()) == ["2.4", "21.6", "4.8", "16.8"]


def test_max_depth_folds_the_deeper_nodes(loans):
    assert loans.plot(max_depth=0).texts[0].get_text() == "... 3 leaves\n100 rows: 75 / 25"
    assert "... 2 leaves\\n90 rows: 65 / 25" in loans.export_graphviz(max_depth=1)
    assert loans.export_graphviz(max_depth=9) == loans.export_graphviz()
    with pytest.raises(ValueError, match="max_depth must be an integer of at least 0"):
        loans.plot(max_depth=-1)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("form", [dict, pd.Series, lambda row: pd.DataFrame([row]), lambda row: list(row.values())])
def test_a_rows_path_is_marked_with_its_values(loans, form):
    ax = loans.plot(row=form({"age": 30.25, "job": None}))
    assert ax.texts[0].get_text() == "age <= 30.5\nthis row: 30.25\n100 rows: 75 / 25"  # 30 would contradict the path
    assert sum(to_hex(patch.get_edgecolor()) == PATH_COLOUR for patch in ax.patches) == 2 + 1
    assert "this row: missing" in loans.export_graphviz(row=form({"age": 50, "job": None}))
    with pytest.raises(ValueError, match="row must be one row, not 2"):
        loans.plot(row=[[1, "a"], [2, "b"]])


def test_a_legend_of_26_classes_has_26_colours_and_fits():
    ax = quick(2).fit(np.arange(26)[:, None].repeat(2, axis=0), np.repeat([f"class {n}" for n in range(26)], 2)).plot()
    assert len(np.unique(ax.collections[0].get_facecolors()[-26:], axis=0)) == 26
    extents = [text.get_window_extent() for text in ax.texts]
    assert not any(one.overlaps(other) for one, other in combinations(extents, 2))
    assert all(ax.bbox.contains(*corner) for extent in extents for corner in extent.corners())


def test_yes_leads_to_the_rows_that_meet_the_question():
    graph = quick(1).fit([[1], [2], [np.nan], [np.nan]], ["known", "known", "gap", "gap"]).export_graphviz()
    assert '0 [label="x0 is missing\\n4 rows: 2 / 2"' in graph
    yes = re.search(r'0 -> (\d) \[label="yes"', graph)[1]
    assert f'{yes} [label="gap' in graph


def test_graphviz_escapes_what_dot_would_interpret():
    graph = quick(1).fit(pd.DataFrame({'"a" \\N <b> &lt; $': [0, 1]}), ["x\\", "y"]).export_graphviz()
    assert r'0 [label="\"a\" \\N <b> &amp;lt; $ <= 0\n2 rows: 1 / 1",' in graph
    assert r'1 [label="x\\\n1 row, 100%",' in graph


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_draws_names_as_they_are():
    model = CGTreeClassifier(3).fit(pd.DataFrame({AWKWARD[2]: range(len(AWKWARD))}), AWKWARD)
    done = subprocess.run(["dot", "-Tsvg"], input=model.export_graphviz().encode(), capture_output=True, check=True)
    drawn = list(ElementTree.fromstring(done.stdout).itertext())
    assert [drawn.count(word) for word in AWKWARD] == [2] * len(AWKWARD)  # in a leaf, and in the legend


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
