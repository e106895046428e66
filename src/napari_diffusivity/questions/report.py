"""What a question returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..base.units import pretty
from ..base.wording import counted

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from ..analysis.maps import DiffusionMap

MOST_LISTED = 20


@dataclass(frozen=True)
class Legend:
    """How a feature is coloured: by ``categories`` in their order, or else between ``limits``."""

    label: str
    limits: tuple[float, float] = (0, 1)
    log: bool = False
    categories: tuple[str, ...] = ()


@dataclass(frozen=True)
class Features:
    """Columns for the layer, with a value a track, or one for each row of ``segments``.

    Those whose name ends in ``_D`` share the colour scale of D.
    """

    columns: dict[str, ArrayLike]
    colour_by: str
    segments: pd.DataFrame | None = None
    # Columns with a value for each point of the tracks; it colours the step that leaves the point.
    by_point: dict[str, ArrayLike] = field(default_factory=dict)
    legends: dict[str, Legend] = field(default_factory=dict)


@dataclass(frozen=True)
class Report:
    """
    Attributes
    ----------
    summary : lines for people. Those that are a `Caution` are its warnings.
    draw : takes a matplotlib figure, and if ``scaled`` also the layer's colour ``scale``.
    numbers : the few by which files are compared.
    remedy : changes to the settings that put what was found to use.
    name, options : the question and its own options, which `Question.ask` fills in.
    """

    table: pd.DataFrame
    summary: list[str]
    draw: Callable[..., object] | None = None
    scaled: bool = False
    more_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    on_layer: Features | DiffusionMap | None = None
    numbers: dict[str, Any] = field(default_factory=dict)
    remedy: dict[str, Any] | None = None
    name: str = ""
    options: dict[str, Any] = field(default_factory=dict)


def describe_D(row: pd.Series, confidence: float) -> str:
    return (
        f"{row['D']:.3g} {pretty(row['unit'])} ({100 * confidence:g} % interval "
        f"{row['D_low']:.3g} to {row['D_high']:.3g})"
    )


def list_D(table: pd.DataFrame, label: str, noun: str, confidence: float) -> list[str]:
    """A line for each of the first rows, with its D and its count of tracks or steps."""
    lines = [
        f"{label.capitalize()} {row[label]}: {describe_D(row, confidence)}, "
        f"{counted(row[f'n_{noun}s'], noun)}"
        for _, row in table.head(MOST_LISTED).iterrows()
    ]
    more = len(table) - MOST_LISTED
    return [*lines, f"The table has {more:,} more."] if more > 0 else lines


def D_by(table: pd.DataFrame, label: str) -> dict[str, float]:
    return {f"D_{name}": float(D) for name, D in zip(table[label], table["D"], strict=True)}
