"""What a question declares."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ..base.errors import InputError
from ..base.units import is_uncalibrated
from ..base.wording import named
from .options import NoOptions, Option, declared
from .report import Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories

Options = TypeVar("Options", bound=NoOptions)


@dataclass(frozen=True)
class ComparisonFigure:
    """A figure that a batch draws from one table of each file's report.

    Attributes
    ----------
    table : the key of that table in the report's ``more_tables``.
    draw : takes a matplotlib figure, each condition's list of tables, and the question's options.
    """

    table: str
    draw: Callable[..., object]


@dataclass(frozen=True)
class Question(Generic[Options]):
    """One analysis, from which its command, its panel and its place in a batch all follow.

    Attributes
    ----------
    name, title : of its command, and of its panel.
    action : the text of the panel's button.
    without : the settings that it ignores, since they would remove what it measures.
    draws : whether its report has a figure.
    checked : whether the diagnosis follows its answer.
    fits_motion : whether it tests the exposure and precision itself, and takes drift for motion.
    models_links : whether, with these options of its own, it allows for wrong links itself.
    rank : its place in lists. Questions from 100 up are listed as detailed checks.
    comparison : a figure of its own by which a batch compares conditions.
    """

    name: str
    title: str
    purpose: str
    options: type[Options]
    answer: Callable[[Trajectories, Options], Report]
    action: str = ""
    without: tuple[str, ...] = ()
    draws: bool = True
    checked: bool = True
    fits_motion: bool = False
    models_links: Callable[[Mapping[str, Any]], bool] = lambda options: False
    rank: int = 100
    comparison: ComparisonFigure | None = None

    @property
    def own_options(self) -> dict[str, Option]:
        return declared(self.options)

    def ask(self, tracks: Trajectories, options: Options) -> Report:
        own = self.own_options
        values = {name: getattr(options, name) for name in own}
        if missing := [name for name in own if own[name].required and values[name] is None]:
            raise InputError(" ".join(f"Give {named(name)}. {own[name].help}" for name in missing))
        saved = {name: value for name, value in values.items() if own[name].saved}
        report = self.answer(tracks, options)
        headline = report.headline
        if any(each.main and is_uncalibrated(each.unit) for each in report.quantities):
            headline = f"{headline.removesuffix('.')} (uncalibrated)"
        return replace(report, headline=headline, name=self.name, options=saved)
