"""The running statistics with which a wrapper standardised a model's observations."""

import math
from typing import Any, NamedTuple

import numpy as np

from bertrand_env import InputError


class Normaliser(NamedTuple):
    """An observation becomes (observation - `mean`) / `std`, clipped to plus or minus `limit`."""

    mean: np.ndarray
    std: np.ndarray
    limit: float


def normaliser_of(wrapper: Any) -> Normaliser | None:
    """Read SB3's `VecNormalize`, or an environment wrapped in Gymnasium's `NormalizeObservation`.

    Returns None for None, and for a `VecNormalize` that leaves observations alone.
    """
    if wrapper is None or not getattr(wrapper, "norm_obs", True):
        return None
    layer = wrapper
    while not hasattr(layer, "obs_rms"):
        layer = vars(layer).get("env") if hasattr(layer, "__dict__") else None
        if layer is None:
            raise InputError(
                "normaliser must be a VecNormalize, or an environment inside Gymnasium's "
                f"NormalizeObservation; got {wrapper!r}"
            )
    mean, variance = np.array(layer.obs_rms.mean, float), np.array(layer.obs_rms.var, float)
    return Normaliser(mean, np.sqrt(variance + layer.epsilon), getattr(layer, "clip_obs", math.inf))
