"""How many states of D are there, and in what shares?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.quantities import Kind, Quantity
from ..base.units import pretty
from ..base.wording import counted
from .declaration import Question
from .options import LENGTH, Intervals, Option
from .report import D_quantities, Features, Legend, Report, describe_D

if TYPE_CHECKING:
    from ..analysis.populations.result import Populations
    from ..tracks.trajectories import Trajectories

FOUND = "from the tracks"


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    n_states: int | None = Option(
        "States",
        "How many values of D to fit.",
        "count",
        tuple(range(1, 13)),
        empty="chosen by BIC",
        agreed=True,
    ).field()
    model: str = Option(
        "Model",
        "molecules allows for defocus and wrong links, and counts molecules; switching adds "
        "rates; tracks only sorts whole tracks.",
        choices=("tracks", "molecules", "switching"),
        start="molecules",
    ).field("tracks")
    search_range: float | str | None = Option(
        "Search range", "The tracker's longest step.", LENGTH, empty=FOUND
    ).field()
    memory: int | None = Option(
        "Memory", "How many frames the tracker could skip.", "frames", empty=FOUND
    ).field()
    shortest_track: int | None = Option(
        "Shortest track", "The fewest points that a track was kept with.", "points", empty=FOUND
    ).field()
    focal_depth: float | str | None = Option(
        "Focal depth",
        "The thickness in which molecules are seen; inf if none leaves it.",
        LENGTH,
        empty="fitted",
    ).field()
    error_factor: float | None = Option(
        "Error factor", "The true errors over those in use; 1 trusts them.", empty="fitted"
    ).field()


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.populations.fit import fit_populations
    from ..analysis.populations.result import notices_about, step_lengths_of
    from ..plots import distributions, steps
    from ..tracks.trajectories import calibration_of

    found, units = fit_populations(tracks, **asdict(options)), calibration_of(tracks)
    draw: Callable[..., None] = partial(distributions.populations, found=found, unit=tracks.unit)
    if options.model != "tracks":
        lags = step_lengths_of(found)
        draw = partial(steps.against_model, lags=lags, length_unit=units.length_unit)
    tables = {
        "tracks": found.tracks,
        "distribution": found.distribution,
        "bic": found.selection,
        "rates": found.rates,
        "steps": found.steps,
    }
    return Report(
        found.states,
        f"{counted(found.n_states, 'state')}, {'as given' if options.n_states else 'by BIC'}:",
        _context(found, options, units.time_unit),
        _quantities(found, units.time_unit),
        notices_about(found),
        draw,
        more_tables={name: table for name, table in tables.items() if table is not None},
        on_layer=_features(found, tracks, options.model),
    )


def _context(found: Populations, options: Options, time_unit: str) -> list[str]:
    share = "fraction" if options.model == "tracks" else "molecule_fraction"
    noun = "tracks" if options.model == "tracks" else "molecules"
    times = "frames" if time_unit == "frame" else time_unit
    lines = []
    for _, row in found.states.iterrows():
        lines.append(
            f"{100 * row[share]:.1f} % of {noun} ({100 * row[f'{share}_low']:.1f} to "
            f"{100 * row[f'{share}_high']:.1f}) at {describe_D(row, options.confidence)}"
        )
        if "dwell_time" in row:
            lines[-1] = (
                f"State {row['state']}: {lines[-1]}, staying {row['dwell_time']:.3g} {times} "
                f"({row['dwell_time_low']:.3g} to {row['dwell_time_high']:.3g})"
            )
    if found.rates is not None:
        lines += [
            f"From state {row.from_state} to {row.to_state}: {row.rate:.3g} per {time_unit} "
            f"({row.rate_low:.3g} to {row.rate_high:.3g})"
            for row in found.rates.itertuples()
        ]
    if found.wrong_link_share is not None:
        lines.append(f"{100 * found.wrong_link_share:.1f} % of links are wrong, and allowed for.")
    return lines


def _features(found: Populations, tracks: Trajectories, model: str) -> Features:
    import numpy as np

    from ..analysis.checks.links import DOUBTFUL
    from ..base.arrays import ranges

    state, D = found.tracks["state"], np.append(found.states["D"], np.nan)
    columns = {
        "state": state.where(state >= 0),
        "state_probability": found.tracks["probability"],
        "state_D": D[state],
    }
    if found.steps is None:
        return Features(columns, "state_D")
    # A step is coloured through the point that it leaves, and wrong links are one more category.
    fitted = np.flatnonzero(state >= 0)
    leaving = ranges(tracks.bounds[fitted], tracks.bounds[fitted + 1] - 1)
    wrong = found.steps["wrong_link_probability"] > DOUBTFUL
    step_state = np.where(wrong, found.n_states, found.steps["state"])
    values = np.full((3, len(tracks.time)), np.nan)
    values[:, leaving] = step_state, D[step_state], found.steps["probability"].mask(wrong)
    names = [f"{n}: {each:.3g} {pretty(tracks.unit)}" for n, each in enumerate(D[:-1])]
    return Features(
        columns,
        "step_state" if model == "switching" else "step_D",
        by_point=dict(zip(("step_state", "step_D", "step_probability"), values, strict=True)),
        legends={
            "step_state": Legend("state of each step", categories=(*names, "wrong link")),
            "step_probability": Legend("chance of that state"),
        },
    )


def _quantities(found: Populations, time_unit: str) -> list[Quantity]:
    quantities = [
        Quantity("n_states", "Number of states", Kind.COUNT, found.n_states),
        *D_quantities(found.states, "state"),
    ]
    counts_molecules = "molecule_fraction" in found.states
    for column, label, kind, unit, main in (
        ("fraction", "Fraction of tracks", Kind.FRACTION, "", not counts_molecules),
        ("molecule_fraction", "Fraction of molecules", Kind.FRACTION, "", True),
        ("dwell_time", "Dwell time", Kind.TIME, time_unit, True),
    ):
        if column in found.states:
            rows = found.states[[column, f"{column}_low", f"{column}_high"]].to_numpy()
            quantities += [
                Quantity(f"{column}_{n}", label, kind, value, unit, low, high, f"State {n}", main)
                for n, (value, low, high) in enumerate(rows)
            ]
    if found.rates is not None:
        quantities += [
            Quantity(
                f"rate_{row.from_state}_to_{row.to_state}",
                f"Rate from state {row.from_state} to {row.to_state}",
                Kind.RATE,
                row.rate,
                row.unit,
                row.rate_low,
                row.rate_high,
            )
            for row in found.rates.itertuples()
        ]
    if (wrong := found.wrong_link_share) is not None:
        quantities.append(Quantity("wrong_link_share", "Wrong links", Kind.FRACTION, wrong))
    return quantities


QUESTION = Question(
    "populations",
    "Find populations",
    "Find a few states of D, their shares, and how fast molecules switch.",
    Options,
    answer,
    rank=32,
)
