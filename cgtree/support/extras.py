"""Libraries that may not be installed."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needing(feature: str, library: str, otherwise: str = "") -> Iterator[None]:
    """Around an import: if it fails, say what needs the library and how to install it."""
    try:
        yield
    except ImportError as error:
        advice = f"Run `pip install {library}`{f', or {otherwise}' if otherwise else ''}."
        raise ImportError(f"{feature} needs {library} ({error}). {advice}") from error
