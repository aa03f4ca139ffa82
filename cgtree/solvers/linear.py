"""What the master problem asks of a solver."""

from typing import NamedTuple, Protocol

from scipy.sparse import csc_array, csr_array

from cgtree.support.arrays import FloatArray, IndexArray
from cgtree.support.deadline import Deadline


class Vertex(NamedTuple):
    """An optimal basic solution."""

    value: float
    x: FloatArray
    duals: FloatArray  # what one more unit of each row's limit is worth
    reduced_costs: FloatArray


class LinearModel(Protocol):
    """Maximises over variables that are not negative. The basis lasts from one solve to the next."""

    name: str

    def n_entries(self) -> int:
        """The coefficients that the model holds."""

    def add_rows(self, low: FloatArray, high: FloatArray, matrix: csr_array) -> None:
        """Append rows. Each is an equation, or has one infinite side."""

    def add_columns(self, gains: FloatArray, matrix: csc_array) -> None:
        """Append variables."""

    def delete(self, rows: IndexArray, columns: IndexArray) -> None:
        """Remove rows and variables, listed in order. The others close ranks."""

    def solve(self, primal: bool, deadline: Deadline) -> Vertex | None:
        """Run the primal or the dual simplex method. None if it was stopped or failed."""

    def solve_binary(self, start: FloatArray | None, gap: float, n_nodes: int, deadline: Deadline) -> FloatArray | None:
        """Make every variable binary, and return the best solution found in that many nodes, if any."""

    def close(self) -> None:
        """Free the solver's memory and licence."""
