"""The log of a fit. The printer reads the records, so the two cannot disagree."""

import math
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

ROWS_RIGHT = "rows right"
_PAUSE = 0.5  # seconds between printed lines of one stage
_BAR = 20  # characters


class Progress:
    """Times the stages, keeps one record per iteration and, if asked, prints them."""

    def __init__(self, verbose: int = 0) -> None:
        self.timings: dict[str, float] = {}
        self.history: list[dict[str, Any]] = []
        self.unit = 1.0  # what one unit of the scaled objective is worth to the user
        self.perfect = math.nan  # the scaled objective of a tree that gets every row right
        self.measure = ROWS_RIGHT  # the user's words for the objective
        self._verbose = verbose
        # A terminal or a notebook can draw a line again. A log cannot.
        self._live = verbose == 1 and (sys.stdout.isatty() or type(sys.stdout).__module__.startswith("ipykernel"))
        self._start = time.perf_counter()
        self._stage = ""
        self._shown = -math.inf
        self._said = ""  # by the last line that stays
        self._drawn = 0  # characters of the line that does not
        self._known: dict[str, Any] = {"objective": None, "bound": None}
        self._done: float | None = None

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Charge the time inside to a stage. Stages do not nest."""
        self._stage, start, ended = name, time.perf_counter(), threading.Event()
        clock = threading.Thread(target=self._tick, args=(ended,), daemon=True) if self._live else None
        if clock:
            clock.start()
        try:
            yield
        finally:
            ended.set()
            if clock:
                clock.join()
            self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start
            self._show()
            self._done = None

    def record(
        self,
        objective: float | None = None,
        bound: float | None = None,
        *,
        global_bound: Any = None,
        done: Any = None,
        **details: Any,
    ) -> None:
        """Log an iteration: the figures that changed, and the stage's own.

        `bound` holds over the candidates, and `global_bound` over all splits. `done` is the share of a proof.
        """
        for name, value in (("objective", objective), ("bound", bound), ("global_bound", global_bound)):
            if value is not None and math.isfinite(value):
                self._known[name] = float(value) * self.unit
        if done is not None:
            self._done = details["done"] = float(done)
        seconds = time.perf_counter() - self._start
        self.history.append({"stage": self._stage, "seconds": seconds, **self._known, **details})
        if self._verbose > 1 or (not self._live and seconds - self._shown >= _PAUSE):
            self._show()

    def _tick(self, ended: threading.Event) -> None:
        # A kernel may go long without a record, and the time must still be seen to pass.
        while not ended.wait(_PAUSE / 2):
            self._draw(*self._in_words(), end="\r")

    def _show(self) -> None:
        if not self._verbose:
            return
        self._shown = time.perf_counter() - self._start
        words, share = self._in_words()
        if self._verbose > 1:
            print(f"{self._shown:7.2f}s  {self._in_figures()}", flush=True)
        elif words != self._said and self._known["objective"] is not None:
            self._draw(words, share, end="\n")
            self._said = words
        elif self._drawn:
            print(" " * self._drawn, end="\r", flush=True)
        self._drawn = 0

    def _draw(self, words: str, share: float, end: str) -> None:
        line = f"{time.perf_counter() - self._start:6.1f} s  {words}"
        if self._live:
            # A line that wraps cannot be drawn again.
            room = shutil.get_terminal_size().columns - 1 if sys.stdout.isatty() else sys.maxsize
            size = max(min(_BAR, room - len(line) - 2), _BAR // 4)
            line = f"[{'#' * int(size * min(max(share, 0), 1)):-<{size}}]{line}".ljust(self._drawn)
            line = line if end == "\n" else line[:room]
            self._drawn = len(line)
        print(line, end=end, flush=True)

    def _in_words(self) -> tuple[str, float]:
        # With the share for the bar. The bound over the candidates is left out: it would pass for one over all trees.
        best, limit, perfect = self._known["objective"], self._known.get("global_bound"), self.perfect * self.unit
        if best is None:
            return "reading the table" if math.isnan(perfect) else "looking for a first tree", 0.0
        share, rows = best / perfect if perfect > 0 else 1.0, self.measure == ROWS_RIGHT
        words = f"{best:,.0f} of {perfect:,.0f} {ROWS_RIGHT}" if rows else f"{self.measure} {best:,.6g}"
        if self._done is None:
            return words + (f" ({share:.1%})" if rows else f" of {perfect:,.6g}"), share
        if rows:
            fewest = 0 if limit is None else max(math.ceil(perfect - max(limit, best) - 1e-6), 0)
            words = f"{perfect - best:,.0f} errors so far, no tree has under {fewest:,}"
        elif limit is not None:
            words += f", no tree has over {max(limit, best):,.6g}"
        return f"{words}; {math.ceil(100 * (1 - self._done) - 1e-9)}% left to prove", self._done

    def _in_figures(self) -> str:
        best, bound, limit = (self._known.get(name) for name in ("objective", "bound", "global_bound"))
        gap = None if best is None or bound is None else max(0.0, bound - best)
        figures = {"best": best, "bound": bound, "gap": gap} | ({} if limit is None else {"global bound": limit})
        cells = (f"{name} {'-' if value is None else format(value, '.8g'):<11}" for name, value in figures.items())
        return f"{self._stage:<18} {' '.join(cells)}" + ("" if self._done is None else f" done {self._done:.0%}")
