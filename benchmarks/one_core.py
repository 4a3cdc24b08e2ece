"""Import this first: it pins the process to one core, and offers a timer."""

import os
import time

os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def race(contestants, rounds, clock=time.perf_counter):
    """Microseconds per unit of work. Each is warmed up, then they take turns, to share the noise.

    A contestant is a function that does some work and returns how many units it did.
    """
    totals = {name: [0.0, 0] for name in contestants}
    for work in contestants.values():
        work()
    for _ in range(rounds):
        for name, work in contestants.items():
            began = clock()
            totals[name][1] += work()
            totals[name][0] += clock() - began
    return {name: 1e6 * seconds / units for name, (seconds, units) in totals.items()}
