"""Turning any model into a policy: a table where one is small, and otherwise a network."""
