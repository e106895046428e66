"""The models of `fit_populations` that count molecules, from the tracks to the tables."""

from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....base.arrays import Floats, Ints, bounds_of
from ....base.errors import InputError
from ....base.units import length_in
from ....base.wording import named
from ....tracks.trajectories import Trajectories, calibration_of, labelled
from ...diffusion.per_track import constant_text
from ...diffusion.priors import population_density
from ...fitting.curves import Curves
from ..result import Populations, distribution_table, too_many_states
from . import notices as remarks
from .intervals import estimates
from .model import FEWEST_STEPS_FOR_LINKS, Model
from .observed import Observed, observe
from .prediction import step_lengths
from .search import Fit
from .selection import fit_in_turn, in_stages


class Given(NamedTuple):
    """What the user says of the recording, in the tracks' units."""

    search_range: float | None
    memory: int | None
    shortest_track: int | None
    focal_depth: float | None
    error_factor: float | None

    @classmethod
    def checked(
        cls, tracks: Trajectories, reach: Any, memory: Any, shortest: Any, depth: Any, factor: Any
    ) -> "Given":
        unit = calibration_of(tracks).length_unit
        for name, value, least in (("memory", memory, 0), ("shortest_track", shortest, 1)):
            if value is not None and not (isinstance(value, Integral) and int(value) >= least):
                raise InputError(
                    f"{named(name)} must be a whole number from {least} up, not {value!r}."
                )
        if factor is not None and not (isinstance(factor, Real) and 0 < float(factor) < np.inf):
            raise InputError(f"{named('error_factor')} must be a positive number, not {factor!r}.")
        if depth is not None:
            endless = str(depth).strip().lower() == "inf"
            depth = np.inf if endless else length_in(depth, unit, "focal_depth")
        return cls(
            None if reach is None else length_in(reach, unit, "search_range"),
            None if memory is None else int(memory),
            None if shortest is None else max(int(shortest), 2),
            depth,
            None if factor is None else float(factor),
        )


def count_molecules(
    tracks: Trajectories,
    usable: Ints,
    name: str,
    n_states: int | None,
    most: int,
    z: float,
    given: Given,
) -> Populations:
    observed = observe(tracks, usable, given.search_range, given.memory, given.shortest_track)
    enough = observed.n_steps >= FEWEST_STEPS_FOR_LINKS
    static = Model(observed, 1, "static", given.focal_depth, given.error_factor, enough)
    model = replace(static, dynamics="switching") if name == "switching" else static
    with in_stages() as next_stage:
        fits = fit_in_turn(model, n_states or most, stop_by_bic=n_states is None, then=next_stage)
        ranked = fits[-1:] if n_states else sorted(fits, key=lambda each: each.bic)
        fit = next((each for each in ranked if not remarks.switches_too_fast(each)), ranked[0])
        if name == "switching":
            count = max(fit.model.n_states, 2) + 1
            rivals = fit_in_turn(
                static,
                count,
                stop_by_bic=False,
                then=next_stage,
                known=fits[:1],
                bic_to_beat=fit.bic,
            )
            fits += rivals[1:]
            doubts = remarks.about_switching(fit, rivals) + remarks.about_speed(fit, ranked[0])
        else:
            doubts = remarks.about_staying(fit)
        states, rates = _states(fit, z, tracks)
        next_stage()
        every = observed.unfiltered()
        wrong, in_state = fit.model.on(every).smooth(fit.x)
        distribution = distribution_table(*population_density(Curves.of_tracks(tracks, usable)))
    # A wrong link says next to nothing of either molecule's state.
    steps_in_state = in_state * (1 - wrong + 1e-9)[:, None]
    states.insert(7, "step_fraction", steps_in_state.sum(axis=0) / steps_in_state.sum())
    states.insert(8, "unit", constant_text(tracks.unit, len(states)))
    tried = [
        (f.model.n_states, f.log_likelihood, f.bic, f.model.dynamics == "switching") for f in fits
    ]
    selection = pd.DataFrame(tried, columns=["n_states", "log_likelihood", "bic", "model"])
    unit = calibration_of(tracks).length_unit
    notes = (
        *remarks.assumptions(fit, unit),
        *remarks.cautions_about(fit, float(wrong.mean()), unit),
        *doubts,
        *too_many_states(len(states), n_states),
    )
    return Populations(
        states,
        _tracks(tracks, every, steps_in_state),
        distribution,
        selection.assign(model=np.where(selection["model"], "switching", "molecules")),
        notes,
        wrong_link_share=float(wrong.mean()),
        focal_depth=remarks.focal_depth(fit),
        rates=rates if name == "switching" else None,
        steps=_steps(tracks, every, wrong, in_state),
        _step_lengths=partial(step_lengths, fit),
    )


def _with_interval(name: str, rows: Floats) -> dict[str, Floats]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), rows, strict=True))


def _states(fit: Fit, z: float, tracks: Trajectories) -> tuple[pd.DataFrame, pd.DataFrame]:
    found, n_states = estimates(fit, z), fit.model.n_states
    states = pd.DataFrame(
        {
            "state": np.arange(n_states),
            **_with_interval("D", found.D),
            **_with_interval("fraction", found.track_share),
            **_with_interval("molecule_fraction", found.molecule_share),
        }
    )
    switches = fit.model.dynamics == "switching"
    if switches:
        with np.errstate(divide="ignore"):
            states = states.assign(**_with_interval("dwell_time", 1 / found.leaving[[0, 2, 1]]))
    source, target = np.nonzero((1 - np.eye(n_states)) * switches)
    rates = {"from_state": source, "to_state": target, **_with_interval("rate", found.rates)}
    unit = constant_text(f"1/{calibration_of(tracks).time_unit}", len(source))
    return states, pd.DataFrame(rates | {"unit": unit})


def _tracks(tracks: Trajectories, every: Observed, steps_in_state: Floats) -> pd.DataFrame:
    share = np.add.reduceat(steps_in_state, bounds_of(every.runs.n_steps)[:-1])
    state, probability = np.full(len(tracks), -1), np.full(len(tracks), np.nan)
    state[every.track] = share.argmax(axis=1)
    probability[every.track] = share.max(axis=1) / share.sum(axis=1)
    table = {"track_id": tracks.track_id, "state": state, "probability": probability}
    return labelled(pd.DataFrame(table), tracks)


def _steps(tracks: Trajectories, every: Observed, wrong: Floats, in_state: Floats) -> pd.DataFrame:
    table = {
        "track_id": np.repeat(tracks.track_id[every.track], every.runs.n_steps),
        "time": tracks.time[every.step_starts],
        "state": in_state.argmax(axis=1),
        "probability": in_state.max(axis=1),
        "wrong_link_probability": wrong,
    }
    return labelled(pd.DataFrame(table), tracks)
