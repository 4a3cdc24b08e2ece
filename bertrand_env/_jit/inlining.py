"""A shorter way through Numba for functions that are only ever inlined into a loop.

Numba optimises every function on its own, and makes machine code for it, with all that it calls
inside. For a loop that is several calls deep, most of the compile time goes on code that never
runs. This pipeline leaves both jobs to the loop. It leans on Numba's internals, so it is used only
with releases that it has been tested on.
"""

from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler

TESTED_RELEASES = ((0, 68),)


class _InlinedLibrary(codegen.JITCodeLibrary):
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


def inlining_options() -> dict[str, Any]:
    """Numba's options for such a function."""
    options: dict[str, Any] = {"forceinline": True, "no_cfunc_wrapper": True}
    if numba.version_info.short in TESTED_RELEASES:
        options["pipeline_class"] = _InlinedPipeline
    return options
