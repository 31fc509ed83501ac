"""Findings that need a policy as well as events: one slot explained, a rerun, a trial."""
