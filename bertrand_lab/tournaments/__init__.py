"""Tournaments: every entrant against every other, with a referee for their code."""
