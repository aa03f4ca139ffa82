"""What a new user does first: the README's example, then the command line. Run it where cgtree is installed."""

import os
import re
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

from sklearn.datasets import load_iris

import cgtree

ROOT = Path(__file__).resolve().parents[1]
assert ROOT / "cgtree" not in Path(cgtree.__file__).resolve().parents, "this is the checkout, not an installed copy"
example = re.findall(r"^```python\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL | re.MULTILINE)[0]
os.environ["MPLBACKEND"] = "Agg"

with tempfile.TemporaryDirectory() as folder, chdir(folder):
    exec(example, {"__name__": "__main__"})
    load_iris(as_frame=True).frame.to_csv("iris.csv", index=False)
    subprocess.run(["cgtree", "fit", "iris.csv", "--target", "target", "-o", "iris.json"], check=True)
    subprocess.run(["cgtree", "show", "iris.json", "--format", "sql"], check=True)
    predicted = subprocess.run(["cgtree", "predict", "iris.json", "iris.csv"], check=True, stdout=subprocess.PIPE)
    assert len(predicted.stdout.splitlines()) == 1 + 150
