"""Where `estimate` spends its time, on one thread: python benchmarks/profile_estimate.py"""

from functools import partial
from typing import Any

import numba
import numpy as np

import napari_diffusivity as nd
from common import field_of_tracks, in_turns, print_table
from napari_diffusivity.likelihood.lanes.blocks import BLOCK, LANES, POINT, allocate, evaluate, pack
from napari_diffusivity.likelihood.lanes.scan import scan
from napari_diffusivity.likelihood.lanes.search import _find_limit, _find_peak
from napari_diffusivity.likelihood.lanes.state import SEARCH
from napari_diffusivity.tracks.trajectories import points_of

STAGES = ("gather tracks into lanes", "scan for maxima", "refine, and information", "both limits")


@numba.njit
def run_stages(last: int, points: Any, start: Any, stop: Any, packed: Any, records: Any) -> None:
    """The search up to a stage; -1 is the gathering and one pass."""
    block, state = records[0][0], records[1][0]
    for first in range(0, len(start), LANES):
        longest = pack(
            points, start[first : first + LANES], stop[first : first + LANES], packed, block
        )
        if last == -1:
            evaluate(packed, longest, block)
        if last >= 1:
            scan(packed, longest, block, state)
        if last >= 2:
            _find_peak(packed, longest, block, state)
        if last >= 3:
            _find_limit(packed, longest, block, state, 3.84, -1.0)
            _find_limit(packed, longest, block, state, 3.84, 1.0)


if __name__ == "__main__":
    tracks = field_of_tracks(100_000, 2 + np.random.default_rng(0).geometric(1 / 18, 100_000))
    order = np.argsort(tracks.n_points, kind="stable")
    packed = allocate(POINT, 2 * tracks.n_points.max()).reshape(2, -1)
    records = allocate(BLOCK, 1), allocate(SEARCH, 1)
    arguments = points_of(tracks), tracks.bounds[order], tracks.bounds[order + 1], packed, records
    ids = np.repeat(tracks.track_id, tracks.n_points)
    columns = (ids, tracks.time, tracks.position, tracks.variance)
    jobs = [partial(run_stages, n, *arguments) for n in range(-1, 4)]
    jobs.append(partial(nd.estimate, tracks, threads=1))
    jobs.append(partial(nd.Trajectories.from_arrays, *columns, exposure=0.02))
    with_pass, *so_far, total, sorting = in_turns(jobs, 40)
    costs = np.diff([0, *so_far, total])
    names = (*STAGES, "order by length, several maxima, the table")
    print_table(
        ["stage", "share"], ((n, f"{c / total:.0%}") for n, c in zip(names, costs, strict=True))
    )

    lengths = tracks.n_points[order]
    filled = lengths.sum() / (LANES * lengths[LANES - 1 :: LANES].sum())
    print(f"{1e6 * total / len(tracks):.2f} µs a track, with lanes {filled:.1%} full.")
    print(f"One pass takes {(with_pass - so_far[0]) / total:.1%} of that time.")
    print(f"from_arrays, which sorts and validates, takes {sorting / total:.0%} of it.")
