"""Compiled code on disk, one file for each loop and argument types, named after all that made it.

A file is never changed, so any number of processes can share the folder, and it can be deleted at
any time. A file that is damaged is compiled again.
"""

import contextlib
import hashlib
import pickle
import sys
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

from bertrand_env.files import cache_folder, write_whole

CHECKSUM_BYTES = 32


def _described(kind: Any) -> str:
    """A Numba type in full. Its own name leaves out the field names of a named tuple."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    return f"{getattr(kind, 'fields', '')}({', '.join(map(_described, kind))})"


class DiskCache(caching.NullCache):
    """What a Numba dispatcher asks for compiled code, for the loop with this `digest`."""

    def __init__(self, digest: str) -> None:
        self._digest = digest

    def _path(self, signature: Any, context: Any) -> Path:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        processor = context.codegen().magic_tuple()
        made_from = (self._digest, [*map(_described, signature)], versions, processor)
        return cache_folder() / "compiled" / hashlib.sha256(repr(made_from).encode()).hexdigest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored code for these argument types, or None."""
        context.refresh()
        try:
            stored = self._path(signature, context).read_bytes()
        except OSError:
            return None
        checksum, data = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
        if hashlib.sha256(data).digest() != checksum:
            return None
        try:
            parts = pickle.loads(data)
        except (ImportError, AttributeError):  # it names a class that has since moved
            return None
        return compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store freshly compiled code, unless it holds an address or there is nowhere to write."""
        if result.library.has_dynamic_globals:
            return
        data = serialize.dumps(result._reduce())
        path = self._path(signature, result.target_context)
        with contextlib.suppress(OSError):
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            write_whole(path, hashlib.sha256(data).digest() + data)
