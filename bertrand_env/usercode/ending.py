"""Ending a process with everything that it started, however its owner ends.

A process that is killed cannot tidy up. So this file also runs as a small script, the guard.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil

POLL_SECONDS = 0.2


def kill_tree(pid: int) -> None:
    """Kill a process and its descendants, and on Unix the process group that it leads."""
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in (root, *root.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                if process.pid != os.getpid():
                    process.kill()
    with contextlib.suppress(OSError, AttributeError):  # Windows has no groups
        os.killpg(pid, signal.SIGKILL)


def start_guard(pid: int, owner: int) -> subprocess.Popen[bytes]:
    """Start a process that calls `kill_tree(pid)` as soon as the process `owner` has gone."""
    command, nothing = [sys.executable, "-P", __file__, str(pid), str(owner)], subprocess.DEVNULL
    return subprocess.Popen(
        command, stdin=nothing, stdout=nothing, stderr=nothing, start_new_session=True
    )


def _guard(pid: int, owner: int) -> None:
    with contextlib.suppress(psutil.Error):
        while psutil.Process(owner).status() != psutil.STATUS_ZOMBIE:
            if not psutil.pid_exists(pid):
                try:
                    os.killpg(pid, 0)  # only asks whether any of its group is left
                except (OSError, AttributeError):
                    return
            time.sleep(POLL_SECONDS)
    kill_tree(pid)


if __name__ == "__main__":
    _guard(*map(int, sys.argv[1:]))
