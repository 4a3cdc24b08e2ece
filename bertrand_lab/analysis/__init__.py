"""What trained runs show, in numbers. The sentences are in `bertrand_lab.wording`."""
