"""Flags from declared options."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..base.errors import InputError
from ..base.units import split_quantity
from ..questions.options import Option, declared
from ..workflow.settings import Settings, overridden
from .console import plain_errors

if TYPE_CHECKING:
    from ..workflow.settings_file import Replay

SHARED = declared(Settings)
_SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", help="An export's JSON file. Other options override it."),
]


def parameter(name: str, annotation: object) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def flag(name: str, option: Option) -> inspect.Parameter:
    """An option's flag. It is None unless given, so that a settings file can fill it in."""
    default = option.empty or option.default
    text = f"{option.help} Default: {default}." if default else option.help
    kind: Any = list[str] if option.repeated else option.typed_as
    if option.repeated and "Repeat" not in text:
        text += " May be repeated."
    metavar = "FILE" if option.file else None
    declaration = typer.Option(*option.flags, help=text, metavar=metavar)
    return parameter(name, Annotated[kind | None, declaration])


def given_among(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, [])}


def with_settings(
    shared: Collection[str] = SHARED,
    own: Collection[inspect.Parameter] = (),
    *,
    replays: bool = True,
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags. It gets the shared ones as its first parameter, a `Replay`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**values: Any) -> None:
            with plain_errors():
                given = given_among({name: values.pop(name) for name in shared})
                command(_replay_with_flags(values.pop("settings_file", None), given), **values)

        # typer builds the command from this signature.
        written = list(inspect.signature(command).parameters.values())[1:]
        parameters = [each for each in written if each.kind != each.VAR_KEYWORD]
        parameters += [*own, *(flag(name, SHARED[name]) for name in SHARED if name in shared)]
        if replays:
            parameters.append(parameter("settings_file", _SettingsFile))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _replay_with_flags(path: Path | None, given: dict[str, Any]) -> Replay:
    from ..workflow.settings_file import Replay, read_settings

    replay = read_settings(path) if path else Replay(Settings())
    for name in {"sigma", "variance"} & set(given):
        values = [part for text in given[name] for part in _split_axes(text)]
        given[name] = values[0] if len(values) == 1 else values
    if "columns" in given:
        given["columns"] = _parse_columns(given["columns"])
    return replay._replace(settings=overridden(replay.settings, given))


def _split_axes(text: str) -> list[str]:
    """A comma separates axes, unless it is the decimal mark of one number."""
    is_number = split_quantity(text) is not None and text.count(",") == 1 and "." not in text
    return [text] if is_number else [part.strip() for part in text.split(",")]


def _parse_columns(texts: list[str]) -> dict[str, str | int | None]:
    pairs = [p for text in texts for p in (text.split(",") if text.count("=") > 1 else [text])]
    if not all("=" in pair for pair in pairs):
        raise InputError("--column takes ROLE=NAME, such as track_id=particle.")
    return {role.strip(): name or None for role, _, name in (p.partition("=") for p in pairs)}
