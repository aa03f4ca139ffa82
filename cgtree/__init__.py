"""Shallow classification trees that people can read and trust."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cgtree.candidates.cart_sampling import CartSampling as CartSampling
    from cgtree.candidates.fixed import FixedSplits as FixedSplits
    from cgtree.candidates.local_search import LocalSearch as LocalSearch
    from cgtree.colgen.options import ColumnGeneration as ColumnGeneration
    from cgtree.cv import CGTreeClassifierCV as CGTreeClassifierCV
    from cgtree.errors import ColumnWarning as ColumnWarning
    from cgtree.errors import InfeasibleError as InfeasibleError
    from cgtree.errors import TimeLimitWarning as TimeLimitWarning
    from cgtree.errors import TrivialTreeWarning as TrivialTreeWarning
    from cgtree.estimator import CGTreeClassifier as CGTreeClassifier
    from cgtree.estimator import load as load

__version__ = "0.1.0"

# Names load on first use, so that the command line answers --help and usage errors without importing scikit-learn.
_HOMES = {
    "CGTreeClassifier": "estimator",
    "CGTreeClassifierCV": "cv",
    "CartSampling": "candidates.cart_sampling",
    "ColumnGeneration": "colgen.options",
    "ColumnWarning": "errors",
    "FixedSplits": "candidates.fixed",
    "InfeasibleError": "errors",
    "LocalSearch": "candidates.local_search",
    "TimeLimitWarning": "errors",
    "TrivialTreeWarning": "errors",
    "load": "estimator",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "constraints":
        return import_module("cgtree.constraints")
    if name not in _HOMES:
        raise AttributeError(f"module 'cgtree' has no attribute {name!r}")
    return getattr(import_module(f"cgtree.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "constraints"]
