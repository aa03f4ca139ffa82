"""When a fit must stop."""

import math
import time

import numpy as np

from cgtree.support.arrays import ByteArray


class Deadline:
    """A moment at which to stop, and the flag through which kernels learn of it."""

    def __init__(self, seconds: float | None = None, within: "Deadline | None" = None) -> None:
        self._outer: list[ByteArray] = [] if within is None else [within.stop, *within._outer]
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self.stop: ByteArray = np.zeros(1, np.uint8)
        self._shares: list[Deadline] = []

    def remaining(self) -> float:
        """Seconds left, which may be infinite."""
        return 0.0 if self.stop[0] else max(0.0, self._end - time.monotonic())

    def expired(self) -> bool:
        """Whether to stop. The first yes raises the flag."""
        if time.monotonic() >= self._end or any(flag[0] for flag in self._outer):
            self.stop[0] = 1
        return self.struck

    @property
    def struck(self) -> bool:
        """Whether anything was told to stop, so that its work may be unfinished."""
        return bool(self.stop[0])

    @property
    def cut_short(self) -> bool:
        """Whether this deadline or one of its shares has struck."""
        return self.struck or any(share.cut_short for share in self._shares)

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, which leaves the rest of the time to later stages."""
        self._shares.append(Deadline(fraction * self.remaining(), self))
        return self._shares[-1]
