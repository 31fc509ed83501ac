"""Frozen descriptions of a network, and its random streams."""
