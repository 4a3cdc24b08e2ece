"""What the installed Numba can do, with a warning wherever that makes the work slow."""

import functools
import importlib
import logging
from types import ModuleType

import numba
from llvmlite import binding

log = logging.getLogger("bertrand")

TESTED_RELEASE = "0.68"


@functools.cache
def internals() -> ModuleType | None:
    """Return the module that uses Numba's private interface, or None under an untested release."""
    if numba.__version__.startswith(f"{TESTED_RELEASE}."):
        return importlib.import_module("bertrand_env._jit.internals")
    log.warning(
        "bertrand is not tested with Numba %s, so it uses only Numba's public interface. Training "
        'is slower, and every process compiles again. For full speed: pip install "numba==%s.*"',
        numba.__version__,
        TESTED_RELEASE,
    )
    return None


@functools.cache
def is_enabled() -> bool:
    """Return whether Numba compiles at all."""
    if numba.config.DISABLE_JIT:
        log.warning("NUMBA_DISABLE_JIT is set, so everything runs as plain Python, far slower.")
    return not numba.config.DISABLE_JIT


def cpu_features() -> list[str]:
    """Return the features of the processor that Numba compiles for, such as "+avx2"."""
    chosen = numba.config.CPU_FEATURES
    features: str = binding.get_host_cpu_features().flatten() if chosen is None else chosen
    return features.split(",")
