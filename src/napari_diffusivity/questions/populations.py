"""How many states of D are there, what fraction is in each, and how fast do molecules switch?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ..base.quantities import Kind, Quantity, format_value
from ..base.wording import counted
from .declaration import Question
from .options import LENGTH, Intervals, Option
from .report import Features, Legend, Report

if TYPE_CHECKING:
    from ..analysis.populations.result import Populations
    from ..tracks.trajectories import Trajectories

FOUND = "from the tracks"
CORRECTIONS = (
    "allowing for motion blur, localization precision, wrong links and, where the tracks' lengths "
    "showed them, photobleaching, defocus and the tracker's limits"
)
METHODS = {
    "tracks": "Tracks were sorted into states of D by a maximum-likelihood mixture model.",
    "molecules": f"States of D were fitted by maximum likelihood, {CORRECTIONS}.",
    "switching": "States of D and the rates between them were fitted with a hidden Markov model, "
    f"{CORRECTIONS}.",
}


@dataclass(frozen=True, kw_only=True)
class MoleculeOptions(Intervals):
    """What the questions that count molecules share."""

    bound_below: float | None = Option(
        "Bound below",
        "A molecule counts as bound if its D is under this, in µm²/s or the tracks' own unit of D.",
        empty="0.15 µm²/s",
    ).field()
    search_range: float | str | None = Option(
        "Maximum jump",
        "The maximum jump distance with which the spots were linked.",
        LENGTH,
        empty=FOUND,
        advanced=True,
    ).field()
    memory: int | None = Option(
        "Gap closing",
        "How many frames the tracker was allowed to skip.",
        "frames",
        empty=FOUND,
        advanced=True,
    ).field()
    shortest_track: int | None = Option(
        "Shortest track",
        "The fewest points that a track was kept with.",
        "points",
        empty=FOUND,
        advanced=True,
    ).field()
    focal_depth: float | str | None = Option(
        "Focal depth",
        "The thickness of the layer in which molecules are seen; inf if none leaves it.",
        LENGTH,
        empty="fitted",
        advanced=True,
    ).field()
    error_factor: float | None = Option(
        "Precision factor",
        "The true localization precisions over those in use; 1 trusts them.",
        empty="fitted",
        advanced=True,
    ).field()


@dataclass(frozen=True, kw_only=True)
class StateOptions(Intervals):
    n_states: int | None = Option(
        "States",
        "How many values of D to fit. Left empty, the Bayesian information criterion chooses.",
        "count",
        tuple(range(1, 13)),
        empty="chosen by BIC",
        agreed=True,
    ).field()
    model: str = Option(
        "Model",
        '"molecules" counts molecules, allowing for defocus and wrong links. "switching" is a '
        'hidden Markov model, which adds rates. "tracks" only sorts whole tracks.',
        choices=("tracks", "molecules", "switching"),
        start="molecules",
    ).field("tracks")


@dataclass(frozen=True, kw_only=True)
class Options(MoleculeOptions, StateOptions):
    """The states' own options come first, since a dataclass lists its last base first."""


def bound_quantity(values: Mapping[Any, Any], group: str = "", suffix: str = "") -> Quantity:
    """``values`` has the ``bound_fraction`` and its limits."""
    value, low, high = (values[f"bound_fraction{end}"] for end in ("", "_low", "_high"))
    name = f"bound_fraction{suffix}"
    return Quantity(name, "Bound fraction", Kind.FRACTION, value, "", low, high, group, main=True)


def bound_headline(bound: Quantity, limit: float, unit: str, confidence: float) -> str:
    return (
        f"Bound fraction {bound.describe(confidence)}, for D under "
        f"{format_value(limit, Kind.D, unit)}"
    )


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.populations.fit import fit_populations
    from ..analysis.populations.result import notices_about, step_lengths_of
    from ..plots.populations import states_over_steps
    from ..tracks.trajectories import calibration_of

    found, units = fit_populations(tracks, **asdict(options)), calibration_of(tracks)
    quantities = _quantities(found, units.time_unit)
    headline, method = _states_headline(found, tracks.unit), METHODS[options.model]
    if options.n_states is None:
        method += " The number of states was chosen by the Bayesian information criterion."
    if found.bound_below is not None:
        quantities.insert(0, bound_quantity(vars(found)))
        headline = bound_headline(quantities[0], found.bound_below, tracks.unit, options.confidence)
        limit = format_value(found.bound_below, Kind.D, tracks.unit)
        method += f" States with D under {limit} were counted as bound."
    fractions = found.states.get("molecule_fraction", found.states["fraction"])
    labels = [
        f"{format_value(D, Kind.D, tracks.unit)}, {format_value(fraction, Kind.FRACTION)}"
        for D, fraction in zip(found.states["D"], fractions, strict=True)
    ]
    tables = {
        "tracks": found.tracks,
        "distribution": found.distribution,
        "bic": found.selection,
        "rates": found.rates,
        "steps": found.steps,
    }
    lags = step_lengths_of(found)
    return Report(
        found.states,
        headline,
        _context(found, options, quantities),
        quantities,
        notices_about(found),
        partial(states_over_steps, lags=lags, labels=labels, length_unit=units.length_unit),
        more_tables={name: table for name, table in tables.items() if table is not None},
        on_layer=_features(found, tracks, options.model),
        method=method,
    )


def _states_headline(found: Populations, unit: str) -> str:
    D = found.states["D"].tolist()
    highest = format_value(D[-1], Kind.D, unit)
    if len(D) == 1:
        return f"1 state, with D = {highest}"
    return f"{len(D)} states, with D from {D[0]:.3g} to {highest}"


def _context(found: Populations, options: Options, quantities: list[Quantity]) -> list[str]:
    """What the fit rests on, and then a line for each state, each rate and the wrong links."""
    chosen = "as given" if options.n_states else "chosen by BIC"
    n_tracks = int((found.tracks["state"] >= 0).sum())
    lines = [f"{counted(found.n_states, 'state')}, {chosen}, from {counted(n_tracks, 'track')}."]
    for state in range(found.n_states):
        own = [each for each in quantities if each.main and each.group == f"State {state}"]
        if found.n_states == 1:
            own = [each for each in own if each.kind is not Kind.FRACTION]
        described = (f"{each.label} {each.describe(options.confidence)}" for each in own)
        lines.append(f"State {state}: {'; '.join(described)}.")
    for each in quantities:
        if each.kind is not Kind.COUNT and not each.main and not each.group:
            lines.append(f"{each.label}: {each.describe(options.confidence)}.")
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
    names = [f"{n}: {format_value(each, Kind.D, tracks.unit)}" for n, each in enumerate(D[:-1])]
    return Features(
        columns,
        "step_state" if model == "switching" else "step_D",
        by_point=dict(zip(("step_state", "step_D", "step_probability"), values, strict=True)),
        legends={
            "step_state": Legend("state of each step", categories=(*names, "wrong link")),
            "step_probability": Legend("probability of that state"),
        },
    )


def _quantities(found: Populations, time_unit: str) -> list[Quantity]:
    quantities = [Quantity("n_states", "Number of states", Kind.COUNT, found.n_states)]
    counts_molecules = "molecule_fraction" in found.states
    for column, label, kind, unit, main in (
        ("D", "D", Kind.D, found.states["unit"][0], True),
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
    "Find a few states of D, the fraction in each, and how fast molecules switch between them.",
    Options,
    answer,
    rank=32,
    models_links=lambda options: options.get("model", "tracks") != "tracks",
)
