"""The policy interfaces, the built-in policies, and look-up by name."""
