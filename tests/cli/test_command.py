"""`show`, and the manners of the whole command."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from cgtree import CGTreeClassifier
from tests.cli.tables import write

ESCAPE = "\x1b[2J"


@pytest.fixture
def model():
    model = CGTreeClassifier().fit(pd.DataFrame({f"x{ESCAPE}": [1, 2]}), [f"größer{ESCAPE}", "b"])
    model.save("model.json")
    write(f"x{ESCAPE},y\n1,a\n2,b\n")
    return model


@pytest.mark.parametrize("form", ["text", "rules", "sql", "graphviz", "dot"])
def test_show_prints_the_export(cli, model, form):
    export = getattr(model, f"export_{form.replace('dot', 'graphviz')}")()
    assert cli(f"show model.json --format {form}") == (0, export.rstrip("\n") + "\n", "")


def test_show_passes_on_the_options_of_an_export(cli, model):
    sql = model.export_sql(dialect="mysql", output="proba")
    assert cli("show model.json --dialect MySQL --sql-output proba").out == f"{sql}\n"
    assert cli("show model.json -f dot --max-depth 0").out.strip() == model.export_graphviz(max_depth=0).strip()
    assert cli("show model.json -o tree.onnx").status == 0
    assert Path("tree.onnx").read_bytes() == model.to_onnx().SerializeToString()
    cli("show model.json -o folded.png --max-depth 0")
    cli("show model.json -o whole.png")
    assert Path("folded.png").read_bytes() != Path("whole.png").read_bytes()


def test_show_prints_the_model_file(cli, model):
    assert cli("show model.json -f json").out.strip() == Path("model.json").read_text("utf-8").strip()


@pytest.mark.parametrize(
    ("name", "start"), [("t.sql", b"CASE"), ("t.gv", b"digraph"), ("t.PNG", b"\x89PNG"), ("t.svg", b"<?xml")]
)
def test_show_takes_the_format_from_the_extension(cli, model, name, start):
    assert cli(f"show model.json -o {name}") == (0, "", "")
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("command", "word"),
    [
        ("", "fit"),
        ("train data.csv", "predict"),
        ("fit data.csv", "--target"),
        ("fit absent.csv -t y", "absent.csv"),
        ("fit . -t y", "."),
        ("show data.csv", "data.csv"),
        ("show model.json --format html", "sql"),
        ("show model.json -o tree.html", "--format"),
        ("show model.json --dialect cobol", "mysql"),
        ("show model.json -f rules --sql-output leaf", "--format sql"),
        ("show model.json --max-depth 1", "pictures"),
        ("predict model.json data.csv -o out.xlsx", ".csv"),
    ],
)
def test_a_wrong_command_gets_one_line(cli, model, command, word):
    cli(command).fails_with(word)


@pytest.mark.parametrize(
    "command", ["show model.json -f sql", "predict model.json data.csv", "fit data.csv -t y", "fit data.csv -t z"]
)
def test_control_characters_never_reach_a_terminal(cli, model, monkeypatch, command):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    outcome = cli(command)
    assert "[2J" in outcome.out + outcome.err
    assert "\x1b" not in outcome.out + outcome.err


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(cli, model, monkeypatch):
    def interrupted(descriptor):
        raise KeyboardInterrupt

    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(os, "fsync", interrupted)
    assert cli("fit data.csv -t y -o model.json") == (130, "", "cgtree: interrupted\n")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_writing_follows_a_link_and_keeps_the_mode(cli, model):
    Path("private.sql").touch(0o600)
    Path("link.sql").symlink_to("private.sql")
    cli("show model.json -o link.sql")
    assert Path("private.sql").read_text("utf-8").startswith("CASE")
    assert Path("private.sql").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(os.name != "posix", reason="needs SIGPIPE's status")
def test_a_closed_pipe_ends_the_command_in_silence(model):
    write(f"x{ESCAPE}\n" + "1\n" * 30_000)
    command = [sys.executable, "-m", "cgtree", "predict", "model.json", "data.csv"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=ascii_only) as process:
        assert process.stdout.readline() == b"prediction\n"
        assert process.stdout.readline().decode() == f"größer{ESCAPE}\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_show_and_predict_do_not_import_scikit_learn(model):
    script = """
import sys
from cgtree.cli import main
assert main(["show", "model.json"]) == 0 and not {"sklearn", "scipy", "pandas"} & set(sys.modules)
assert main(["predict", "model.json", "data.csv"]) == 0 and "sklearn" not in sys.modules
"""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
