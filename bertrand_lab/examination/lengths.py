"""Lengths of play in words: in periods, in calendar time, and whether they show the long run."""

import datetime as dt

from bertrand_lab.examination.judgement import Finding
from bertrand_lab.examination.levels import Level
from bertrand_lab.wording.names import counted

SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "min": 60, "s": 1}
CALENDAR = {"year": 365.25 * 86_400, "day": 86_400, "hour": 3_600, "minute": 60, "second": 1}


def as_typed(length: dt.timedelta) -> str:
    """Return a period's length in the largest unit that divides it, such as "6h"."""
    seconds = length.total_seconds()
    unit = next((unit for unit, size in SECONDS.items() if seconds % size == 0), "s")
    return f"{seconds / SECONDS[unit]:.12g}{unit}"


def duration(periods: int, length: dt.timedelta | None) -> str:
    """Return such words as "32,000 periods", with "(22 years)" if a period has a length."""
    if not length:
        return counted(periods, "period")
    seconds = periods * length.total_seconds()
    unit = next((unit for unit, size in CALENDAR.items() if seconds >= 3 * size), "second")
    return f"{counted(periods, 'period')} ({counted(round(seconds / CALENDAR[unit]), unit)})"


def why_unfinished(level: Level, findings: list[Finding]) -> str | None:
    """Say why a price may not be a long-run one to set beside those of `findings`, if so.

    Slow learning can pass the test for drift, so shorter play counts only if its prices repeat.
    """
    if not level.settled:
        return "still learning or drifting"
    is_shorter = any(level.periods < each.level.periods for each in findings)
    repeats = all(run.cycle_length for run in level.runs)
    return "stopped early" if (is_shorter or level.is_cut_short) and not repeats else None
