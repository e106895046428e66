"""How many states of D are there, and in what shares?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.wording import counted
from .declaration import Question
from .options import Intervals, Option
from .report import D_by, Features, Report, describe_D

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    n_states: int | None = Option(
        "States",
        "How many values of D to fit.",
        "count",
        tuple(range(1, 13)),
        empty="chosen by BIC",
    ).field()


def answer(tracks: Trajectories, options: Options) -> Report:
    import numpy as np

    from ..analysis.populations import fit_populations
    from ..plots import distributions

    found = fit_populations(tracks, **asdict(options))
    states, state = found.states, found.tracks["state"]
    summary = [
        f"{counted(found.n_states, 'state')}, {'as given' if options.n_states else 'by BIC'}:"
    ]
    summary += [
        f"{100 * row['fraction']:.1f} % of tracks ({100 * row['fraction_low']:.1f} to "
        f"{100 * row['fraction_high']:.1f}) at {describe_D(row, options.confidence)}"
        for _, row in states.iterrows()
    ]
    columns = {
        "state": state.where(state >= 0),
        "state_probability": found.tracks["probability"],
        "state_D": np.append(states["D"], np.nan)[state],
    }
    return Report(
        states,
        [*summary, *found.notes],
        partial(distributions.populations, found=found, unit=tracks.unit),
        more_tables={
            "tracks": found.tracks,
            "distribution": found.distribution,
            "bic": found.selection,
        },
        on_layer=Features(columns, "state_D"),
        numbers=D_by(states, "state")
        | {f"fraction_{n}": x for n, x in enumerate(states["fraction"])},
    )


QUESTION = Question(
    "populations",
    "Find populations",
    "Sort the tracks into a few states of D, and give their shares.",
    Options,
    answer,
    rank=32,
)
