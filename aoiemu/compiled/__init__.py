"""The emulator's numba twin, for many replications."""
