"""Learning curves for TensorBoard, written while a run trains. This needs no torch."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator

from agents.extras import require
from bertrand_env.files import PathLike, as_path, check_writable

Log = Callable[[float, float, float, float], None]
"""Takes the periods played, then the mean price, profit and loss since its last call."""

FLUSH_SECONDS = 2


def check_tensorboard(folder: PathLike) -> None:
    """Refuse, before any training, a folder that cannot be written or a missing library."""
    require("tensorboard", "tensorboard")
    check_writable(as_path("tensorboard", folder) / "events")


@contextlib.contextmanager
def tensorboard_log(folder: PathLike | None, seed: int) -> Iterator[Log]:
    """Yield a function that logs one run, in a new folder inside `folder`; with None, nowhere."""
    if folder is None:
        yield lambda *point: None
        return
    check_tensorboard(folder)
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.summary.writer.event_file_writer import EventFileWriter

    names = (f"seed-{seed}" + f"-{n}" * (n > 1) for n in itertools.count(1))
    paths = (as_path("tensorboard", folder) / name for name in names)
    writer = EventFileWriter(str(next(p for p in paths if not p.exists())), 100, FLUSH_SECONDS)

    def log(step: float, *means: float) -> None:
        event = Event(wall_time=time.time(), step=int(step))
        for tag, mean in zip(("price", "profit", "loss"), means, strict=True):
            if not math.isnan(mean):
                event.summary.value.add(tag=tag, simple_value=mean)
        writer.add_event(event)

    with contextlib.closing(writer):
        yield log
