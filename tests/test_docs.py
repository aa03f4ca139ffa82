"""The manual's code runs, its links lead somewhere, and its API page misses nothing."""

import dataclasses
import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import load_iris

import cgtree
from cgtree import constraints

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = {name: getattr(module, name) for module in (cgtree, constraints) for name in module.__all__}


def python_blocks(page):
    """Each block, padded so that a traceback gives its line in the page."""
    text = page.read_text("utf-8")
    found = re.finditer(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return ["\n" * text.count("\n", 0, block.start(1)) + block[1] for block in found]


def api_section(name):
    """The part of the API page under the heading that holds this name."""
    sections = re.split(r"^#+ ", (ROOT / "docs/api.md").read_text("utf-8"), flags=re.MULTILINE)
    return next(section for section in sections if f"`{name}`" in section.partition("\n")[0])


def missing_from(text, names):
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", text))))
    return sorted(set(names) - quoted - {"self"})


@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    namespace = {"__name__": "__main__"}
    with config_context():  # undoes a page's set_config
        for block in python_blocks(page):
            exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_to_files(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_the_api_page_has_each_public_name_with_its_parameters(name):
    section, thing = api_section(name), PUBLIC[name]
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        shared = api_section("CGTreeClassifier") if name == "CGTreeClassifierCV" else ""
        assert missing_from(section + shared, inspect.signature(thing).parameters) == []


@pytest.mark.parametrize("name", ["CGTreeClassifier", "CGTreeClassifierCV"])
def test_the_api_page_has_each_method_and_attribute_of_a_fitted_model(name):
    model = PUBLIC[name](max_depth=1).fit(*load_iris(return_X_y=True, as_frame=True))
    inherited = {*dir(BaseEstimator), *dir(ClassifierMixin), "set_fit_request", "set_score_request"}
    names = {member for member in dir(model) if not member.startswith("_")} - inherited
    for method in [getattr(model, member) for member in names if inspect.ismethod(getattr(model, member))]:
        names |= inspect.signature(method).parameters.keys()
    for record in (model.result_, model.tree_, model.columns_[0]):
        names |= {field.name for field in dataclasses.fields(record)}
    assert missing_from((ROOT / "docs/api.md").read_text("utf-8"), names) == []


def test_the_demo_prints_a_tree_that_ranks_new_rows_better_than_cart(capsys):
    runpy.run_path(str(ROOT / "examples/demo.py"), run_name="__main__")
    *tree, ours, cart = capsys.readouterr().out.splitlines()
    assert any("malignant" in line for line in tree)
    assert float(ours.split()[2]) > float(cart.split()[2])


@pytest.mark.parametrize("options", [[], ["--new-users"]])
def test_the_hand_posture_example_reads_the_layout_of_the_uci_file(options, tmp_path, monkeypatch, capsys):
    posture = np.arange(80) % 2 + 1
    table = pd.DataFrame(
        {"Class": posture, "User": np.arange(80) // 20, "X0": 1.5, "X1": np.where(posture == 1, "2", "?")}
    )
    header, *rows = table.to_csv(index=False).splitlines()
    (tmp_path / "Postures.csv").write_text("\n".join([header, "0,0,0,0", *rows]))
    monkeypatch.setattr(sys, "argv", ["hand_postures.py", str(tmp_path / "Postures.csv"), *options])
    runpy.run_path(str(ROOT / "examples/hand_postures.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.startswith("80 rows, 2 columns, 2 postures, 4 people")
    assert "X1 is missing" in printed
