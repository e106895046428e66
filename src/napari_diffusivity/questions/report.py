"""What a question returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..base.notices import Notice, texts, warning
from ..base.quantities import Kind, Quantity

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from ..analysis.diffusion.maps import DiffusionMap
    from ..tracks.trajectories import Trajectories

# A report describes at most this many groups in sentences. Its table holds them all.
MOST_LISTED = 20


@dataclass(frozen=True)
class Legend:
    """How a feature is coloured: by ``categories`` in their order, or else between ``limits``.

    ``colours``, one for each category, or ``colormap`` replace the usual ones.
    """

    label: str
    limits: tuple[float, float] = (0, 1)
    log: bool = False
    categories: tuple[str, ...] = ()
    colours: tuple[str, ...] = ()
    colormap: str = ""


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
class Adjustable:
    """An option that can change without a new fit, so that the user may drag it in the figure.

    The report's ``draw`` returns the axes on whose x axis the value lies.

    Attributes
    ----------
    at : gives the report for another value.
    """

    option: str
    value: float
    at: Callable[[float], Report]


@dataclass(frozen=True)
class Report:
    """The answer to a question, which the dock, the command and a batch each render.

    Attributes
    ----------
    headline : the answer in one short sentence, with its unit and confidence interval.
    context : further sentences. The first says what the answer rests on.
    quantities : the numbers by which files are compared.
    draw : takes a matplotlib figure, and if ``scaled`` also the layer's colour ``scale``.
    details : further values that an export records, but that are not compared.
    method : one or two sentences in the past tense, for the methods paragraph.
    name, options : the question and its own options, which `Question.ask` fills in.
    """

    table: pd.DataFrame
    headline: str
    context: Sequence[str] = ()
    quantities: Sequence[Quantity] = ()
    notices: Sequence[Notice] = ()
    draw: Callable[..., object] | None = None
    scaled: bool = False
    more_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    on_layer: Features | DiffusionMap | None = None
    details: dict[str, Any] = field(default_factory=dict)
    method: str = ""
    adjustable: Adjustable | None = None
    name: str = ""
    options: dict[str, Any] = field(default_factory=dict)

    def adjusted(self, value: float) -> Report:
        """This report with its adjustable option at another value."""
        assert self.adjustable is not None
        options = self.options | {self.adjustable.option: value}
        return replace(self.adjustable.at(value), name=self.name, options=options)

    @property
    def summary(self) -> list[str]:
        """Every sentence of the report, as an export records them."""
        return [self.headline, *self.context, *texts(self.notices)]

    @property
    def numbers(self) -> dict[str, Any]:
        """Every value of the report by its name, as an export records them."""
        return self.details | {each.name: each.value for each in self.quantities}


def D_quantities(table: pd.DataFrame, column: str, *, main: bool = True) -> list[Quantity]:
    """The D of each row of a table, whose ``column`` names the group, state or region."""
    return [
        Quantity(
            f"D_{row[column]}",
            "D",
            Kind.D,
            row["D"],
            row["unit"],
            row["D_low"],
            row["D_high"],
            group=f"{column.capitalize()} {row[column]}" if len(table) > 1 else "",
            main=main,
        )
        for row in table.to_dict("records")
    ]


def overlaid_groups(tracks: Trajectories) -> list[Notice]:
    """A warning if the tracks come from several groups, which a question about place would mix."""
    from ..tracks.trajectories import origin_of

    n_groups = len(set(origin_of(tracks).labels.get("group", ())))
    if n_groups < 2:
        return []
    text = (
        f"The tracks' {n_groups:,} groups are laid over each other. If they are different movies "
        "or channels, each place mixes them; analyse them apart."
    )
    return [warning(text)]
