"""Three savings that need Numba's private interface.

They are a disk cache, a shorter compilation, and code without reference counts. Results are the
same without them. Reach this module only through `support.internals`, which checks the release.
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
from llvmlite import binding
from numba.core import caching, codegen, compiler, serialize

from bertrand_env.files import cache_folder, write_whole

CHECKSUM_BYTES = 32
LOOP_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
"""A loop allocates nothing, so it needs no reference counts (Numba's runtime, or NRT)."""


def _described(kind: Any) -> str:
    """A Numba type in full. Its own name leaves out the field names of a named tuple."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    return f"{getattr(kind, 'fields', '')}({', '.join(map(_described, kind))})"


class _DiskCache(caching.NullCache):
    """What a Numba dispatcher asks for compiled code, for the loop with this `digest`.

    There is one file for each loop and argument types, named after all that made it. A file is
    never changed, so any number of processes can share the folder, and it can be deleted at any
    time. A file that is damaged is compiled again.
    """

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


def cache_on_disk(dispatcher: Any, digest: str) -> None:
    """Make a Numba function keep its machine code on disk, under this digest of its source."""
    dispatcher._cache = _DiskCache(digest)


class _InlinedLibrary(codegen.JITCodeLibrary):
    """The code of a function that is only ever inlined into a loop.

    Numba optimises every function on its own, and makes machine code for it, with all that it
    calls inside. For a loop that is several calls deep, most of the compile time goes on code that
    never runs. This class leaves both jobs to the loop.
    """

    def _optimize_final_module(self) -> None:
        """The loop optimises this code, once it has taken it in."""

    def _finalize_final_module(self) -> None:
        """Define only the variables that Numba stores each function's environment in."""
        self._finalize_dynamic_globals()
        variables = self._final_module.global_variables
        environments = [str(each) for each in variables if each.name.startswith("_ZN08NumbaEnv")]
        self._environments = binding.parse_assembly("\n".join(environments))
        self._codegen._add_module(self._environments)
        self._codegen._engine.finalize_object()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _InlinedPipeline(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, _InlinedLibrary(target.codegen(), "inlined"), *others)


def helper_options(ours: bool) -> dict[str, Any]:
    """Return Numba's options for a function that a loop calls. Only a user's may allocate."""
    if ours:
        return {**LOOP_OPTIONS, "pipeline_class": _InlinedPipeline}
    return {"_nrt": True}
