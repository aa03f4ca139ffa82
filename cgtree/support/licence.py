"""The `solver` parameter: a user's way into Gurobi, kept secret, and the environments that one fit holds open."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, Self
from weakref import WeakValueDictionary

from cgtree.support.checks import check_choice

_UNLESS = "solver, unless a gurobipy.Env or a dict of Gurobi's parameters,"


class Licence:
    """A user's Gurobi environment or parameters. A clone shares them. A pickle holds only the word "gurobi"."""

    def __init__(self, parameters: Mapping[str, Any], env: Any = None) -> None:
        self.parameters, self.env = dict(parameters), env
        self.idle: SimpleQueue[Any] = SimpleQueue()  # holds `env` while no thread uses it
        if env is not None:
            self.idle.put(env)

    def __repr__(self) -> str:
        return f"<Gurobi {'parameters' if self.env is None else 'environment'}>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, ("gurobi",)


_BY_ENV: WeakValueDictionary[int, Licence] = WeakValueDictionary()  # so that estimators which share one take turns


def concealed(solver: Any) -> Any:
    """A Licence in place of a Gurobi environment or parameters. Any other value stays as it is."""
    if isinstance(solver, getattr(sys.modules.get("gurobipy"), "Env", ())):
        return _BY_ENV.setdefault(id(solver), Licence({}, solver))
    return Licence(solver) if isinstance(solver, Mapping) else solver


class Session:
    """The solver of one fit, folds included. Each Gurobi environment takes a seat of the licence, so they are reused.

    As a context manager, it closes those that it started once its outermost block ends.
    """

    def __init__(self, solver: Any) -> None:
        given = isinstance(solver, Licence)
        self.licence = solver if given else Licence({})
        self.name = "gurobi" if given else check_choice(_UNLESS, solver, ("auto", "gurobi", "highs"))
        self._full = self.licence.env is not None  # whether no further environment is to be started
        self._idle = self.licence.idle if self._full else SimpleQueue()
        self._started: list[Any] = []
        self._lock, self._depth = threading.Lock(), 0

    def __enter__(self) -> Self:
        with self._lock:
            self._depth += 1
        return self

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._depth -= 1
            while self._started and not self._depth:
                self._started.pop().dispose()
                self._idle, self._full = SimpleQueue(), False

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (self.name,)

    @contextmanager
    def borrow(self, start: Callable[[], Any]) -> Iterator[Any]:
        """An environment that no other thread is using. If the licence refuses a further one, threads take turns."""
        with self._lock:
            if self._idle.empty() and not self._full:
                try:
                    self._started.append(start())
                    self._idle.put(self._started[-1])
                except ValueError:
                    if not self._started:
                        raise
                    self._full = True
            env = self._idle.get()
        try:
            yield env
        finally:
            self._idle.put(env)


def session_of(solver: Any) -> Session:
    """A new session, or the one that an enclosing fit hands down as the parameter."""
    return solver if isinstance(solver, Session) else Session(concealed(solver))
