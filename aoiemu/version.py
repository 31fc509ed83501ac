"""The package's version, where both the build and the log header can read it."""

__version__ = "1.0.0"
