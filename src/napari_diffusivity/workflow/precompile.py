"""Compile the main job's kernels, or load them, while the user is still filling in fields."""

from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

import pandas as pd

from .loading import open_source
from .main_job import analyse, prepare
from .settings import Settings


@cache
def warm_up() -> Future[None]:
    pool = ThreadPoolExecutor(1)
    started = pool.submit(_estimate_one_track)
    pool.shutdown(wait=False)
    return started


def _estimate_one_track() -> None:
    track = {"track_id": 0, "frame": range(4), "y": [0, 1, 3, 2], "x": [1, 0, 1, 3]}
    analyse(prepare(open_source(pd.DataFrame(track)), Settings(sigma=0.1)))
