"""Showing results: figures, and one self-contained HTML page."""
