"""The market's rules, written once as plain functions over integers and arrays.

Python runs them on lists and Numba compiles them on arrays, so they index with `history[t][i]`,
allocate nothing, and write their results into arguments.
"""
