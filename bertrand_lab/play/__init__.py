"""The classroom game behind `bertrand play`."""
