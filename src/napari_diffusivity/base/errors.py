"""The errors that users meet."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """The input cannot give a trustworthy result. The message names the cause and the remedy."""


class ColumnError(InputError):
    """A column is missing or ambiguous, which naming the columns would mend."""


class TableError(ColumnError):
    """A file holds several tables, whose ``names`` the user must choose between."""

    names: tuple[str, ...] = ()


def raise_together(errors: list[InputError]) -> None:
    """So that the user learns of all that is missing at once."""
    if errors:
        kind = ColumnError if any(isinstance(each, ColumnError) for each in errors) else InputError
        raise kind(" ".join(dict.fromkeys(map(str, errors)))) from errors[0]


def import_extra(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs {package}. Install it with: python -m pip install "{package}"'
        ) from error
