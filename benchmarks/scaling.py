"""How a study's time and its workers' memory grow with workers, steps and seeds."""

import tempfile
import time

import psutil

from bertrand_lab import Study, run_study


def measure(seeds, steps, workers):
    peak = 0

    def watch(done, total):
        nonlocal peak
        peak = max([peak, *(child.memory_info().rss for child in psutil.Process().children())])

    study = Study("scaling", seeds, {"steps": steps, "order_book": False})
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        run_study(study, folder, workers, progress=watch)
        return time.perf_counter() - began, peak / 1e6


print("first run, which compiles if it must: {:.1f} s, {:.0f} MB".format(*measure(1, 1000, 1)))
for seeds, steps, workers in ((2, 50_000, 2), (20, 50_000, 2), (2, 500_000, 2), (2, 500_000, 1)):
    seconds, megabytes = measure(seeds, steps, workers)
    print(
        f"{seeds:3} seeds {steps:8,} steps {workers} workers: {seconds:5.1f} s, {megabytes:.0f} MB"
    )
