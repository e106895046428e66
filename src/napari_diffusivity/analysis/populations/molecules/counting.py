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
from .intervals import Estimates, estimates
from .model import FEWEST_STEPS_FOR_LINKS, Model
from .observed import Observed, observe
from .options import RecordingOptions
from .prediction import step_lengths
from .search import Fit, fit_from
from .selection import fit_in_turn, in_stages, with_D_ascending

# The number of states is chosen on at most this many steps. More would only split states further,
# over differences too small to matter.
STEPS_TO_CHOOSE = 20_000
# That number is then fitted to at most this many, which give a fraction to about 1.5 points.
MOST_FITTED_STEPS = 50_000
# A smaller fraction of wrong links is only the floor on the filter's weights, and counts as 0.
FEWEST_WRONG_LINKS = 1e-9


def count_molecules(
    tracks: Trajectories,
    usable: Ints,
    name: str,
    n_states: int | None,
    most: int,
    z: float,
    given: RecordingOptions,
    bound_below: float | None,
) -> Populations:
    """Fit the model ``name`` with ``n_states``, or with the best number up to ``most``."""
    observed = observe(tracks, usable, given.search_range, given.memory, given.shortest_track)
    units, enough = calibration_of(tracks), observed.n_steps >= FEWEST_STEPS_FOR_LINKS
    static = Model(observed, 1, "static", given.focal_depth, given.error_factor, enough, enough)
    static = static.on_sample(STEPS_TO_CHOOSE)
    model = replace(static, dynamics="switching") if name == "switching" else static
    with in_stages() as next_stage:
        fits = fit_in_turn(model, n_states or most, stop_by_bic=n_states is None, then=next_stage)
        ranked = fits[-1:] if n_states else sorted(fits, key=lambda each: each.bic)
        fit = next((each for each in ranked if not notices.switches_too_fast(each)), ranked[0])
        if name == "switching":
            rivals = fit_in_turn(
                static,
                max(fit.model.n_states, 2) + 1,
                stop_by_bic=False,
                then=next_stage,
                known=fits[:1],
                bic_to_beat=fit.bic,
            )
            fits += rivals[1:]
            doubts = notices.about_switching(fit, rivals, units.time_unit)
            doubts += notices.about_speed(fit, ranked[0])
        else:
            doubts = notices.about_staying(fit)
        if observed.n_steps > static.observed.n_steps:
            larger = fit.model.on(observed.sample(MOST_FITTED_STEPS))
            fit = with_D_ascending(fit_from(larger, fit.x))
        found = estimates(fit, z, bound_below or 0.0)
        next_stage()
        every = observed.unfiltered()
        wrong, in_state = fit.model.on(every).smooth(fit.x)
        distribution = distribution_table(*population_density(Curves.of_tracks(tracks, usable)))
    # A wrong link says next to nothing of either molecule's state.
    steps_in_state = in_state * (1 - wrong + 1e-9)[:, None]
    states, rates = _states(found, steps_in_state.sum(axis=0), tracks)
    wrong_share = float(wrong.mean()) if wrong.mean() > FEWEST_WRONG_LINKS else 0.0
    remarks = (
        *too_many_states(len(states), n_states),
        *doubts,
        *(notices.about_skipping(observed, units.skip_first) if len(states) > 1 else ()),
        *notices.about_fit(fit, wrong_share, units.length_unit),
        *notices.about_sample(fit.model.observed.n_steps, observed.n_steps),
        *(notices.about_bound_states(states, bound_below) if bound_below else ()),
    )
    bound, bound_low, bound_high = found.bound_share.tolist() if bound_below else (None,) * 3
    return Populations(
        states,
        _tracks(tracks, every, steps_in_state),
        distribution,
        pd.DataFrame(map(_selection_row, fits)),
        notes=texts(remarks),
        wrong_link_share=wrong_share,
        focal_depth=notices.focal_depth(fit),
        rates=rates if name == "switching" else None,
        steps=_steps(tracks, every, wrong, in_state),
        bound_fraction=bound,
        bound_fraction_low=bound_low,
        bound_fraction_high=bound_high,
        bound_below=bound_below,
        _notices=remarks,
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


def _states(
    found: Estimates, n_steps: Floats, tracks: Trajectories
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of the states and of the rates."""
    n_states = len(n_steps)
    states = pd.DataFrame(
        {
            "state": np.arange(n_states),
            **_with_interval("D", found.D),
            **_with_interval("fraction", found.track_share),
            "step_fraction": n_steps / n_steps.sum(),
            "unit": constant_text(tracks.unit, n_states),
            **_with_interval("molecule_fraction", found.molecule_share),
        }
    )
    source = target = np.empty(0, np.int64)
    if found.rates.size > 0:
        source, target = np.nonzero(~np.eye(n_states, dtype=bool))
        # The highest rate gives the shortest time, so the limits change places.
        with np.errstate(divide="ignore"):
            states = states.assign(**_with_interval("dwell_time", 1 / found.leaving[[0, 2, 1]]))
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
