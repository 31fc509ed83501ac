"""Scenario files and users' tables."""
