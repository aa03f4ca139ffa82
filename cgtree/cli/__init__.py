"""The `cgtree` command. Only the standard library loads until the arguments are known to be sound."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from cgtree.cli import console
from cgtree.cli.arguments import UsageError, parse

_FAILED, _USAGE, _INTERRUPTED, _BROKEN_PIPE = 1, 2, 130, 141  # the last two as a shell reports those signals


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    console.prepare_streams()
    try:
        args = parse(argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: console.tell(f"warning: {message}")
            warnings.filterwarnings("always", category=UserWarning, module="cgtree")
            import_module(f"cgtree.cli.{args.command}").run(args)
        return 0
    except KeyboardInterrupt:
        console.tell("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more as it exits, which would fail aloud.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except Exception as error:
        if os.environ.get("CGTREE_TRACEBACK"):
            raise
        console.tell(f"error: {_describe(error)}")
        return _USAGE if isinstance(error, UsageError) else _FAILED


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer rows or columns."
    if isinstance(error, ValueError | TypeError | ImportError | OSError):
        return str(error)
    return f"{type(error).__name__}: {error} (set CGTREE_TRACEBACK=1 to see where)"
