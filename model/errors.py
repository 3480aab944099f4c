"""Errors that are not the caller's input. Bad input raises `ValueError`."""

import importlib
from types import ModuleType


class ToolError(RuntimeError):
    """A tool or device is missing or failed. The message says what to do."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ToolError(
            f"module {module} is missing; in a polarsolve checkout, run: pip install '.[{extra}]'"
        ) from error
