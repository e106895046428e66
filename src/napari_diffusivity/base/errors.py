"""The errors that users meet."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """The input cannot give a trustworthy result.

    The message names the cause and the remedy. It is a kind of ``ValueError``.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> try:
    ...     nd.estimate([1, 2, 3])
    ... except nd.InputError as error:
    ...     print(error)
    Expected Trajectories, not list. Pass your data to load() first.
    """


class ColumnError(InputError):
    """A column is missing or ambiguous, which naming the columns would fix."""


class TableError(ColumnError):
    """A file holds several tables, whose ``names`` the user must choose between."""

    names: tuple[str, ...] = ()


def raise_together(errors: list[InputError]) -> None:
    """Raise these errors as one, so that the user learns at once of all that is missing."""
    if errors:
        kind = ColumnError if any(isinstance(each, ColumnError) for each in errors) else InputError
        distinct_messages = dict.fromkeys(str(each) for each in errors)
        raise kind(" ".join(distinct_messages)) from errors[0]


def import_extra(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs {package}. Install it with: python -m pip install "{package}"'
        ) from error
