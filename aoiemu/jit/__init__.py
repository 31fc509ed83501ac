"""How this package calls numba."""
