"""What `fit_populations` returns, whatever the model."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...base.arrays import Floats
from ...base.notices import Fix, Level, Notice, texts, warning
from ...base.wording import by_interface, named
from .molecules.prediction import StepLengths

# BIC chooses among at most this many states.
MAX_STATES = 6
SEE_SPECTRUM = Fix("Show the spectrum", question="spectrum")


@dataclass(frozen=True)
class Populations:
    """The result of `fit_populations`. What its model does not fit is None.

    Attributes
    ----------
    states : pandas.DataFrame
        A row a state, with D ascending: ``state``, ``D``, the ``fraction`` of tracks that start in
        it, its ``step_fraction``, and the ``unit`` of D. The molecule models add the
        ``molecule_fraction``, and switching adds the ``dwell_time``, in the tracks' unit of time.
        Confidence limits end in ``_low`` and ``_high``.
    tracks : pandas.DataFrame
        A row a track: ``track_id``, its likeliest ``state`` (-1 for none) and that ``probability``.
    distribution : pandas.DataFrame
        The smooth ``density`` of tracks per decade of ``D``, which does not depend on the states.
    selection : pandas.DataFrame
        The ``log_likelihood`` and ``bic`` for each ``n_states`` that was tried. The molecule
        models compare them on at most 20,000 steps.
    notes : tuple of str
        Every assumption and warning.
    warnings : tuple of str
        Those of the notes which say that a number may be wrong.
    n_states : int
        The number of states.
    bound_fraction : float or None
        The summed ``molecule_fraction`` of the states whose D is under ``bound_below``.
    bound_fraction_low, bound_fraction_high : float or None
        Its confidence interval, which is NaN if all states or none are bound.
    bound_below : float or None
        The limit on D. It is None for uncalibrated tracks, unless it was given.
    wrong_link_share : float or None
        The fraction of links that join two different molecules.
    focal_depth : float or None
        In the tracks' unit of length. It is infinite if no molecule leaves the focus.
    rates : pandas.DataFrame or None
        The ``rate`` of switching ``from_state`` ``to_state``, its confidence limits and ``unit``.
    steps : pandas.DataFrame or None
        A row a step: ``track_id``, the ``time`` of the point that it leaves, its likeliest
        ``state``, that ``probability`` if the link is right, and the ``wrong_link_probability``.

    See Also
    --------
    fit_populations : Makes this result.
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
    bound_fraction: float | None = None
    bound_fraction_low: float | None = None
    bound_fraction_high: float | None = None
    bound_below: float | None = None
    _notices: tuple[Notice, ...] = field(default=(), repr=False)
    _step_lengths: Callable[[], list[StepLengths]] = field(default=list, repr=False)

    @property
    def n_states(self) -> int:
        return len(self.states)

    @property
    def warnings(self) -> tuple[str, ...]:
        return texts(self._notices, Level.WARNING)


def notices_about(found: Populations) -> tuple[Notice, ...]:
    return found._notices  # noqa: SLF001


def step_lengths_of(found: Populations) -> list[StepLengths]:
    """The step lengths that were seen and that the model predicts."""
    return found._step_lengths()  # noqa: SLF001


def distribution_table(log_D: Floats, density: Floats) -> pd.DataFrame:
    return pd.DataFrame({"D": np.exp(log_D), "density": density * np.log(10)})


def model_choice(model: str) -> str:
    """How a user asks for this model."""
    option = named("model")
    return by_interface(
        python=f'{option}="{model}"', command=f"{option} {model}", widget=f'"{model}" as {option}'
    )


def spectrum_choice() -> str:
    """How a user asks for the spectrum."""
    return by_interface(
        python="fit_spectrum", command="the command spectrum", widget='"Bound fraction"'
    )


def too_many_states(found: int, given: int | None) -> list[Notice]:
    if given is not None or found < MAX_STATES - 1:
        return []
    text = (
        "So many states suggest a continuous spread of D, so that no single state's D or fraction "
        f"means much. Look at the spectrum, with {spectrum_choice()}."
    )
    return [warning(text, SEE_SPECTRUM)]
