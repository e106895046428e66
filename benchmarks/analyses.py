"""The cost of each analysis on 100,000 tracks of 20 points: python benchmarks/analyses.py"""

from functools import partial

import napari_diffusivity as nd
from common import field_of_tracks, in_turns, peak_bytes, print_table

NAMES = (
    *("estimate", "estimate_pooled", "true_positions", "fit_noise", "check_fit", "remove_drift"),
    *("estimate_posterior", "fit_populations", "find_changes", "map_diffusion"),
)

if __name__ == "__main__":
    tracks = field_of_tracks(100_000)
    jobs = {name: partial(getattr(nd, name), tracks) for name in NAMES}
    jobs["map_diffusion"] = partial(jobs["map_diffusion"], bin_size=0.5)
    times = dict(zip(jobs, in_turns(list(jobs.values()), 5), strict=True))
    print(f"estimate takes {times['estimate']:.3g} s.\n")
    print_table(
        ["function", "time / estimate", "peak memory (MiB)"],
        ((f"`{n}`", times[n] / times["estimate"], peak_bytes(jobs[n]) >> 20) for n in jobs),
    )
