"""The settings that all seats of a training run share."""

from dataclasses import KW_ONLY, dataclass

from bertrand_env.envs.options import Episodes
from bertrand_env.settings import setting

MAX_STEPS = 10**10
NEVER = 10**12
"""The `max_cycles` of a learner that is never reset."""


@dataclass(frozen=True)
class Schedule(Episodes):
    """How long a run lasts, how it is cut into episodes, and when the mechanism comes on."""

    steps: int = setting(1_000_000, "Periods of training.", low=1, high=MAX_STEPS)
    _: KW_ONLY
    mechanism_starts: int = setting(
        0, "The period of training at which the mechanism is switched on.", low=0, high=MAX_STEPS
    )
