"""Prints the requirements of the tests, with each of cgtree's own dependencies pinned to its declared minimum."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["plot"] + extras["sql"] + extras["onnx"]:
    print(requirement.replace(">=", "==", 1))
for requirement in extras["test"]:
    if not requirement.startswith("cgtree"):
        print(requirement)
