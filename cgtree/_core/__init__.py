"""Compiled kernels. They run without the GIL, and trust the shapes that the package hands them."""
