"""Importing a library that only an extra installs."""

import importlib
from typing import Any


class MissingExtra(ImportError):
    """An optional library is not installed. The message gives the command."""


def require(module: str, extra: str) -> Any:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f'{error.name} is not installed. In a clone of bertrand, run: pip install ".[{extra}]"'
        ) from None
