"""The errors that users meet."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """The input cannot give a trustworthy result. The message names the cause and the remedy."""


class ColumnError(InputError):
    """A column is missing or ambiguous, which naming the columns would mend."""


def import_extra(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs {package}. Install it with: python -m pip install "{package}"'
        ) from error
