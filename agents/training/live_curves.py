"""Learning curves for TensorBoard, written while a run trains. This needs no torch."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from agents.extras import require
from bertrand_env.files import PathLike, as_path, check_writable

Log = Callable[[float, float, float, float], None]
"""Takes the periods played, then the mean price, profit and loss since its last call."""

FLUSH_SECONDS = 2


def tensorboard_folder(folder: PathLike) -> Path:
    """Return the folder's full path. Refuse if it is not writable, or TensorBoard is missing."""
    require("tensorboard", "tensorboard")
    path = as_path("tensorboard", folder).absolute()
    check_writable(path / "events")
    return path


@contextlib.contextmanager
def tensorboard_log(folder: PathLike | None, seed: int) -> Iterator[Log]:
    """Yield a function that logs one run, in a new folder inside `folder`; with None, nowhere."""
    if folder is None:
        yield lambda *point: None
        return
    parent = tensorboard_folder(folder)
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.summary.writer.event_file_writer import EventFileWriter

    paths = (parent / (f"seed-{seed}" + f"-{n}" * (n > 1)) for n in itertools.count(1))
    writer = EventFileWriter(str(next(p for p in paths if not p.exists())), 100, FLUSH_SECONDS)

    def log(step: float, *means: float) -> None:
        event = Event(wall_time=time.time(), step=int(step))
        for tag, mean in zip(("price", "profit", "loss"), means, strict=True):
            if not math.isnan(mean):
                event.summary.value.add(tag=tag, simple_value=mean)
        writer.add_event(event)

    with contextlib.closing(writer):
        yield log
