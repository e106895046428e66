"""The options that commands share, gathered into `Settings`."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from ..errors import InputError
from .console import plain_errors

if TYPE_CHECKING:
    from ..settings import Settings

_TEXT, _TEXTS = str | None, list[str] | None
_SHARED: dict[str, Any] = {
    "pixel_size": Annotated[_TEXT, Option(help='In µm, or such as "160 nm" or "0.3 x 0.1 x 0.1".')],
    "frame_interval": Annotated[_TEXT, Option(help='In seconds, or such as "20 ms".')],
    "exposure": Annotated[_TEXT, Option(help="In seconds. Default: the frame interval.")],
    "sigma": Annotated[
        _TEXTS, Option(help="The error: a column or a constant. Repeat it for each of z, y, x.")
    ],
    "variance": Annotated[_TEXTS, Option(help="Like --sigma, for variances.")],
    "columns": Annotated[
        _TEXTS,
        Option(
            "--column",
            "--columns",
            metavar="ROLE=NAME",
            help="The column for track_id, frame, time, z, y or x. May be repeated.",
        ),
    ],
    "errors_from": Annotated[_TEXT, Option(help="A localization file that holds the errors.")],
    "error_scale": Annotated[float | None, Option(help="Multiply the errors by this.")],
    "remove_drift": Annotated[bool | None, Option(help="Remove the motion that tracks share.")],
    "confidence": Annotated[float | None, Option(help="Of the intervals. Default: 0.95.")],
    "min_points": Annotated[int | None, Option(help="Shorter tracks are too_short. Default: 2.")],
    "method": Annotated[_TEXT, Option(help="recursive (default), laplace, markov or dst.")],
    "settings_file": Annotated[
        Path | None, Option("--settings", help="An export's JSON file. Other options override it.")
    ],
}
FITTING = ("min_points", "method")

File = Annotated[
    Path | None, typer.Argument(help="A track file. Default: the one that --settings names.")
]
Output = Annotated[
    Path | None,
    Option("--output", "-o", help="A .csv or .parquet file. Default: standard output."),
]
FigureFile = Annotated[Path | None, Option(help="Also save a figure, as .png, .svg or .pdf.")]
Threads = Annotated[int | None, Option(help="Default: one for each core.")]


def with_settings(*, without: tuple[str, ...] = ()) -> Callable[[Callable[..., None]], Any]:
    """Replace a command's ``settings`` parameter by the shared options, and fill in its file."""

    def decorate(command: Callable[..., None]) -> Any:
        shared = {name: hint for name, hint in _SHARED.items() if name not in without}

        @wraps(command)
        def run(**given: Any) -> None:
            with plain_errors():
                settings, recorded = _gather({name: given.pop(name) for name in shared})
                if "file" in given:
                    given["file"] = given["file"] or recorded
                    if given["file"] is None:
                        raise InputError("Name a track file.")
                command(settings=settings, **given)

        own = inspect.signature(command).parameters.values()
        parameters = [parameter for parameter in own if parameter.name != "settings"]
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)
            for name, hint in shared.items()
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _gather(options: dict[str, Any]) -> tuple["Settings", Path | None]:
    from ..export import read_settings
    from ..settings import Settings

    path = options.pop("settings_file", None)
    settings, recorded = read_settings(path) if path else (Settings(), None)
    given = {name: value for name, value in options.items() if value not in (None, [])}
    for name in {"sigma", "variance"} & set(given):
        values = [part for text in given[name] for part in _split_axes(text)]
        given[name] = values[0] if len(values) == 1 else values
        settings = replace(settings, sigma=None, variance=None)
    if "columns" in given:
        given["columns"] = (settings.columns or {}) | _parse_columns(given["columns"])
    return replace(settings, **given), recorded


def _split_axes(text: str) -> list[str]:
    """A comma separates axes, unless it is the decimal mark of one number."""
    from ..units import split_quantity

    is_number = split_quantity(text) is not None and text.count(",") == 1 and "." not in text
    return [text] if is_number else [part.strip() for part in text.split(",")]


def _parse_columns(texts: list[str]) -> dict[str, str | None]:
    pairs = [p for text in texts for p in (text.split(",") if text.count("=") > 1 else [text])]
    if not all("=" in pair for pair in pairs):
        raise InputError("--column takes ROLE=NAME, such as track_id=particle.")
    return {role.strip(): name or None for role, _, name in (p.partition("=") for p in pairs)}
