"""The base of every object that holds a user's parameters."""

import inspect
from typing import Any

from sklearn.base import BaseEstimator


class Parameters(BaseEstimator):
    """A pickle that was made before a parameter existed opens with that parameter's default."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        parameters = inspect.signature(type(self)).parameters.values()
        super().__setstate__({p.name: p.default for p in parameters if p.default is not p.empty} | state)
