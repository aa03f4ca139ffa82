"""The log of a fit. The printer reads the records, so the two cannot disagree."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PAUSE = 0.5  # seconds between printed lines of one stage


class Progress:
    """Times the stages, keeps one record per iteration and, if asked, prints them."""

    def __init__(self, verbose: int = 0) -> None:
        self.timings: dict[str, float] = {}
        self.history: list[dict[str, Any]] = []
        self.unit = 1.0  # what one unit of the scaled objective is worth to the user
        self.perfect = math.nan  # the scaled objective of a tree that gets every row right
        self._verbose = verbose
        self._start = time.perf_counter()
        self._stage = ""
        self._shown = -math.inf
        self._line = ""
        self._objective: float | None = None
        self._bound: float | None = None

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Charge the time inside to a stage. Stages do not nest."""
        self._stage, start = name, time.perf_counter()
        self._show(final=False)
        try:
            yield
        finally:
            self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start
            self._show(final=True)

    def record(self, objective: float | None = None, bound: float | None = None, **details: Any) -> None:
        """Log an iteration: the best tree's value and the bound, where they changed, and the stage's own figures."""
        if objective is not None and math.isfinite(objective):
            self._objective = float(objective) * self.unit
        if bound is not None and math.isfinite(bound):
            self._bound = float(bound) * self.unit
        seconds = time.perf_counter() - self._start
        self.history.append(
            {"stage": self._stage, "seconds": seconds, "objective": self._objective, "bound": self._bound, **details}
        )
        if self._verbose > 1 or seconds - self._shown >= _PAUSE:
            self._show(final=self._verbose > 1)

    def _show(self, final: bool) -> None:
        if not self._verbose:
            return
        self._shown = time.perf_counter() - self._start
        gap = None if self._objective is None or self._bound is None else max(0.0, self._bound - self._objective)
        best, bound, left = ("-" if value is None else f"{value:.8g}" for value in (self._objective, self._bound, gap))
        line = f"{self._stage:<18} best {best:<11} bound {bound:<11} gap {left:<11}"
        terminal = sys.stdout.isatty()
        # On a terminal a stage's lines replace one another. In a log, one that says nothing new is left out.
        if terminal or line != self._line or self._verbose > 1:
            print(f"{self._shown:7.2f}s  {line}", end="\r" if terminal and not final else "\n", flush=True)
        self._line = line
