"""Figures of a study's results. Each function returns a `Drawing`: a figure with its caption."""
