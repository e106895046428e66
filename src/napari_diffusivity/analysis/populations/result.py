"""What `fit_populations` returns, whatever the model."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...base.arrays import Floats
from ...base.wording import Caution, by_face, named
from .molecules.prediction import StepLengths

MAX_STATES = 6


@dataclass(frozen=True)
class Populations:
    """The result of `fit_populations`. What its model does not fit is None.

    Attributes
    ----------
    states : a row a state, D ascending, with D, the fraction of tracks, and their intervals. The
        other models add the ``molecule_fraction``, and switching adds the ``dwell_time``.
    tracks : a row a track, with its likeliest ``state`` (-1 for none) and that ``probability``.
    distribution : the smooth ``density`` of tracks per decade of ``D``, whatever the states.
    selection : ``log_likelihood`` and ``bic`` for each ``n_states`` that was tried.
    wrong_link_share : of all links.
    focal_depth : in the tracks' unit of length; infinite if no molecule leaves the focus.
    rates : the ``rate`` of switching ``from_state`` ``to_state``, with its interval.
    steps : a row a step, at the ``time`` of the point that it leaves, with its likeliest ``state``
        and that ``probability`` if the link is right, and the ``wrong_link_probability``.
    """

    states: pd.DataFrame
    tracks: pd.DataFrame
    distribution: pd.DataFrame
    selection: pd.DataFrame
    notes: tuple[str, ...]
    wrong_link_share: float | None = None
    focal_depth: float | None = None
    rates: pd.DataFrame | None = None
    steps: pd.DataFrame | None = None
    _step_lengths: Callable[[], list[StepLengths]] | None = field(default=None, repr=False)

    @property
    def n_states(self) -> int:
        return len(self.states)


def step_lengths_of(found: Populations) -> list[StepLengths]:
    """At the first lags, as seen and as the model has them. The tracks model has none."""
    compare = found._step_lengths  # noqa: SLF001
    return compare() if compare else []


def distribution_table(log_D: Floats, density: Floats) -> pd.DataFrame:
    return pd.DataFrame({"D": np.exp(log_D), "density": density * np.log(10)})


def model_choice(model: str) -> str:
    """How a user asks for this model."""
    option = named("model")
    return by_face(
        python=f'{option}="{model}"', command=f"{option} {model}", widget=f"{model} as {option}"
    )


def too_many_states(found: int, given: int | None) -> list[str]:
    if given is None and found >= MAX_STATES - 1:
        return [Caution("So many states suggest a continuous spread of D. Read the distribution.")]
    return []
