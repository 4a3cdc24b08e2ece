"""Playing the rules: one market in Python, many through Numba, and their whole paths."""
