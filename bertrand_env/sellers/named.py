"""Fixed sellers by name, which is how a policy file refers to one that it cannot hold."""

import contextlib
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bertrand_env.files import cache_folder, write_whole
from bertrand_env.sellers.base import Seller
from bertrand_env.sellers.price_function import PriceFile
from bertrand_env.sellers.program import Program
from bertrand_env.sellers.real_prices import TIMEOUT
from bertrand_env.sellers.scripted import Match, Monopoly, Nash, Random, Trigger, Undercut
from bertrand_env.settings import InputError, registered
from bertrand_env.usercode.neighbours import digest_of

SELLERS: dict[str, Callable[[], Seller]] = {
    "match": Match,
    "undercut": Undercut,
    "nash": Nash,
    "monopoly": Monopoly,
    "random": Random,
    "trigger": Trigger,
}

_run_in_this_process: set[str] = set()


def _receipt(digest: str) -> Path:
    return cache_folder() / "run-before" / digest


def algorithm_in(path: Path, timeout: float = TIMEOUT) -> Seller:
    """The seller in a Python file or a program that the user has named, and so chosen to run."""
    seller = (PriceFile if path.suffix.lower() == ".py" else Program)(path, timeout)
    digest = digest_of(path)
    _run_in_this_process.add(digest)
    with contextlib.suppress(OSError):
        if not _receipt(digest).exists():
            write_whole(_receipt(digest), b"")
    return seller


class NamedSeller(NamedTuple):
    """A name from the catalogue, or the path of an algorithm's file with a digest of its code."""

    name: str
    digest: str = ""

    @classmethod
    def of_file(cls, path: Path) -> "NamedSeller":
        """The algorithm in this file, as it is now."""
        return cls(str(path.resolve()), digest_of(path))

    def build(self) -> Seller:
        """The seller. A policy file may come from anyone, so it cannot make us run unknown code."""
        if not self.digest:
            return registered("seller", self.name, SELLERS)()
        places = (Path(self.name), Path(Path(self.name).name))
        path = next((p for p in places if p.is_file() and self._is_in(p)), None)
        if path is None:
            raise InputError(
                f"a seat of this run was held by {self.name}, which is missing or has changed, "
                "itself or in a module that it imports. Put that version back, there or in the "
                "current folder, or train again"
            )
        digest = digest_of(path)
        if digest not in _run_in_this_process and not _receipt(digest).exists():
            raise InputError(
                f"a seat of this run is held by the code in {path}, which you have not run on this "
                f"machine. If you trust it, run `bertrand examine {shlex.quote(str(path))}` once, "
                "and try again"
            )
        return algorithm_in(path)

    def _is_in(self, path: Path) -> bool:
        """Whether a file holds this seller. Older runs have the digest of the file alone."""
        return self.digest in (digest_of(path), digest_of(path, with_helpers=False))
