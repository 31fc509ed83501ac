"""Compiles a priority function so that it gives Python's value, or gives up.

`translation` rewrites the function as calls to the operations in `arithmetic` and `functions`, and
refuses anything else by name. `scorer` has numba compile the result.
"""
