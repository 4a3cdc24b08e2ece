"""The benchmark: one score against a frozen suite of rivals. docs/baselines.md has the protocol."""
