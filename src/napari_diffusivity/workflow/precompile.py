"""Compile the kernels while the user is still filling in fields or reading an answer."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..questions import all_questions
from .loading import load, open_source
from .main_job import Prepared, analyse, ask, prepare
from .settings import Settings

# Options that are required, or that take a question through kernels which its defaults do not use.
_OPTIONS: dict[str, list[dict[str, object]]] = {
    "populations": [{"n_states": 2}, {"n_states": 2, "model": "molecules"}],
    "motion": [{}, {"pooled": True}],
    "map": [{"bin_size": 1}],
}


@cache
def warm_up() -> Future[None]:
    """Compile or load the main job's kernels, on a thread of this process."""
    pool = ThreadPoolExecutor(1)
    started = pool.submit(_estimate_one_track)
    pool.shutdown(wait=False)
    return started


def compile_all() -> None:
    """Run every kind of job on a few simulated tracks, in the order that users need them."""
    from .diagnosis import review_of

    prepared = _small_sample()
    jobs: list[Callable[[], object]] = [partial(review_of, prepared)]
    for question in all_questions().values():
        jobs += [
            partial(ask, question, prepared, each) for each in _OPTIONS.get(question.name, [{}])
        ]
    jobs.append(lambda: load(_small_movie()))
    for job in jobs:
        # A question may need a file, or more data than this.
        with suppress(InputError):
            job()


def _estimate_one_track() -> None:
    track = {"track_id": 0, "frame": range(4), "y": [0, 1, 3, 2], "x": [1, 0, 1, 3]}
    analyse(prepare(open_source(pd.DataFrame(track)), Settings(sigma=0.1)))


def _small_sample() -> Prepared:
    from ..tracks.simulation.simulate import simulate

    D = np.resize([0.02, 1.0], 60)
    # Some kernels run only if tracks differ in when they start and in how long they are.
    first_frame = np.arange(len(D))
    tracks = simulate(
        len(D),
        15 + first_frame % 10,
        D,
        frame_interval=0.02,
        sigma=0.03,
        first_frame=first_frame,
        seed=0,
    )
    return Prepared(tracks, Settings(), None)


def _small_movie() -> np.ndarray:
    """Ten frames of one bright spot, which takes a random walk."""
    rng = np.random.default_rng(0)
    centres = 16 + rng.normal(0, 0.5, (10, 2, 1, 1)).cumsum(axis=0)
    squared_distance = ((np.indices((32, 32)) - centres) ** 2).sum(axis=1)
    return rng.poisson(10 + 200 * np.exp(-squared_distance / 3)).astype(np.uint16)
