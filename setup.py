"""Compiles the kernels. All other packaging is in pyproject.toml."""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("cgtree/_core")
SANITIZE = os.environ.get("CGTREE_SANITIZE") == "1"
# One wheel serves Python 3.11 and later. Free-threaded Python has no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")
# Cython's support for memory views is larger than any kernel, so it is compiled once, into this module.
SHARED = "cgtree._core._cython"

# No -march flag: wider instructions are chosen at run time. No fused multiply-add: one seed gives one tree everywhere.
if sys.platform == "win32":
    FLAGS, LINK_FLAGS = ["/O2"], []
elif SANITIZE:
    LINK_FLAGS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    # Python's own flags hold -fwrapv, which would hide signed overflow from the sanitizer.
    FLAGS = ["-Og", "-g1", "-ffp-contract=off", "-fno-wrapv", "-Wno-unused", *LINK_FLAGS]
else:
    FLAGS, LINK_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-Wno-unused"], []

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
    "show_performance_hints": False,
}


def extension(name: str, sources: list[str]) -> Extension:
    return Extension(
        name,
        sources,
        include_dirs=[CORE.as_posix()],
        depends=[header.as_posix() for header in sorted(CORE.rglob("*.h"))],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
        extra_compile_args=FLAGS,
        extra_link_args=LINK_FLAGS,
    )


kernels = [
    extension(".".join(source.with_suffix("").parts), [source.as_posix()]) for source in sorted(CORE.rglob("*.pyx"))
]
setup(
    ext_modules=cythonize(
        [extension(SHARED, ["build/cython/_cython.c"]), *kernels],
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
    ),
    options={
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {},
    },
)
