"""The models of `fit_populations` that count molecules, from the tracks to the tables."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ....base.arrays import Floats, Ints, bounds_of
from ....base.notices import texts
from ....tracks.trajectories import Trajectories, calibration_of, labelled
from ...diffusion.per_track import constant_text
from ...diffusion.priors import population_density
from ...fitting.curves import Curves
from ..result import Populations, distribution_table, too_many_states
from . import notices
from .intervals import estimates
from .model import FEWEST_STEPS_FOR_LINKS, Model
from .observed import Observed, observe
from .options import RecordingOptions
from .prediction import step_lengths
from .search import Fit
from .selection import fit_in_turn, in_stages


def count_molecules(
    tracks: Trajectories,
    usable: Ints,
    name: str,
    n_states: int | None,
    most: int,
    z: float,
    given: RecordingOptions,
) -> Populations:
    """Fit the model ``name`` with ``n_states``, or with the best number up to ``most``."""
    observed = observe(tracks, usable, given.search_range, given.memory, given.shortest_track)
    enough = observed.n_steps >= FEWEST_STEPS_FOR_LINKS
    static = Model(observed, 1, "static", given.focal_depth, given.error_factor, enough)
    model = replace(static, dynamics="switching") if name == "switching" else static
    with in_stages() as next_stage:
        fits = fit_in_turn(model, n_states or most, stop_by_bic=n_states is None, then=next_stage)
        ranked = fits[-1:] if n_states else sorted(fits, key=lambda each: each.bic)
        fit = next((each for each in ranked if not notices.switches_too_fast(each)), ranked[0])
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
            doubts = notices.about_switching(fit, rivals) + notices.about_speed(fit, ranked[0])
        else:
            doubts = notices.about_staying(fit)
        states, rates = _states(fit, z, tracks)
        next_stage()
        every = observed.unfiltered()
        wrong, in_state = fit.model.on(every).smooth(fit.x)
        distribution = distribution_table(*population_density(Curves.of_tracks(tracks, usable)))
    # A wrong link says next to nothing of either molecule's state.
    steps_in_state = in_state * (1 - wrong + 1e-9)[:, None]
    states.insert(7, "step_fraction", steps_in_state.sum(axis=0) / steps_in_state.sum())
    states.insert(8, "unit", constant_text(tracks.unit, len(states)))
    unit = calibration_of(tracks).length_unit
    remarks = (
        *notices.assumptions(fit, unit),
        *notices.about_fit(fit, float(wrong.mean()), unit),
        *doubts,
        *too_many_states(len(states), n_states),
    )
    return Populations(
        states,
        _tracks(tracks, every, steps_in_state),
        distribution,
        pd.DataFrame(map(_selection_row, fits)),
        notes=texts(remarks),
        _notices=remarks,
        wrong_link_share=float(wrong.mean()),
        focal_depth=notices.focal_depth(fit),
        rates=rates if name == "switching" else None,
        steps=_steps(tracks, every, wrong, in_state),
        _step_lengths=partial(step_lengths, fit),
    )


def _selection_row(fit: Fit) -> dict[str, object]:
    return {
        "n_states": fit.model.n_states,
        "log_likelihood": fit.log_likelihood,
        "bic": fit.bic,
        "model": "switching" if fit.model.dynamics == "switching" else "molecules",
    }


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
        # The highest rate gives the shortest time, so the limits change places.
        with np.errstate(divide="ignore"):
            states = states.assign(**_with_interval("dwell_time", 1 / found.leaving[[0, 2, 1]]))
    source, target = np.nonzero(~np.eye(n_states, dtype=bool) & switches)
    rates = {"from_state": source, "to_state": target, **_with_interval("rate", found.rates)}
    unit = constant_text(f"1/{calibration_of(tracks).time_unit}", len(source))
    return states, pd.DataFrame(rates | {"unit": unit})


def _tracks(tracks: Trajectories, observed: Observed, steps_in_state: Floats) -> pd.DataFrame:
    share = np.add.reduceat(steps_in_state, bounds_of(observed.runs.n_steps)[:-1])
    state, probability = np.full(len(tracks), -1), np.full(len(tracks), np.nan)
    state[observed.track] = share.argmax(axis=1)
    probability[observed.track] = share.max(axis=1) / share.sum(axis=1)
    table = {"track_id": tracks.track_id, "state": state, "probability": probability}
    return labelled(pd.DataFrame(table), tracks)


def _steps(
    tracks: Trajectories, observed: Observed, wrong: Floats, in_state: Floats
) -> pd.DataFrame:
    table = {
        "track_id": np.repeat(tracks.track_id[observed.track], observed.runs.n_steps),
        "time": tracks.time[observed.step_starts],
        "state": in_state.argmax(axis=1),
        "probability": in_state.max(axis=1),
        "wrong_link_probability": wrong,
    }
    return labelled(pd.DataFrame(table), tracks)
