"""Compiling with Numba. Every use of its private interface is in this folder."""
