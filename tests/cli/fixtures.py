import csv
import io
from typing import NamedTuple

import pytest

from cgtree.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.reader(io.StringIO(self.out, newline="")))

    @property
    def predictions(self):
        assert self.status == 0, self.err
        return [row[-1] for row in self.rows[1:]]

    def fails_with(self, *words):
        assert self.status != 0
        assert self.out == ""
        *warnings, error = self.err.splitlines()
        assert error.startswith("cgtree: error: ")
        assert all(line.startswith("cgtree: warning: ") for line in warnings)
        assert "CGTREE_TRACEBACK" not in error
        assert [word for word in words if word not in error] == [], error


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys):
    """Run a command in this process. The first argument is split at spaces."""

    def run(command, *more):
        status = main([*command.split(), *more])
        return Outcome(status, *capsys.readouterr())

    return run
