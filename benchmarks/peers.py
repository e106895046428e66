"""Accuracy and speed beside other tools, on the same tracks: python benchmarks/peers.py

It needs the extra "peers". Every peer gets its best settings. The MSD fits are tried with 2 to 12
lags and the best, judged against the truth, is shown; they get the true exposure. pylake's
covariance estimator is 1D, so its two axes are averaged; "known" gives it each track's mean
reported variance and the true blur constant.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import trackpy
from lumicks.pylake.kymotracker.detail.msd_estimation import _cve
from sdt import motion

import napari_diffusivity as nd
import scalar_baseline
from common import CALIBRATION, camera_tracks, located_film, print_table, seconds

N_TRACKS, INTERVAL, Z = 2000, 0.02, 1.959964
LAGS = (2, 3, 4, 6, 8, 12)
# D, and the lower and upper ends of a 95 % interval where the tool gives one.
Estimates = tuple[Any, Any, Any]


def as_frame(tracks: nd.Trajectories) -> pd.DataFrame:
    y, x = tracks.position.T
    frame = np.rint(tracks.time / INTERVAL).astype(int)
    particle = np.repeat(tracks.track_id, tracks.n_points)
    return pd.DataFrame({"particle": particle, "frame": frame, "y": y, "x": x})


def ours(tracks: nd.Trajectories) -> Estimates:
    table = nd.estimate(tracks, threads=1)
    return table["D"], table["D_low"], table["D_high"]


def ours_with_fitted_errors(tracks: nd.Trajectories) -> Estimates:
    return ours(replace(tracks, variance=tracks.variance * nd.fit_noise(tracks).scale ** 2))


def baseline(tracks: nd.Trajectories) -> Estimates:
    return scalar_baseline.estimate(tracks), None, None


def with_trackpy(tracks: nd.Trajectories, lags: int) -> Estimates:
    msd = trackpy.imsd(as_frame(tracks), mpp=1, fps=1 / INTERVAL, max_lagtime=lags)
    # A lag that gaps leave with no pair comes back as zero.
    curves = [curve[curve > 0] for _, curve in msd.items()]
    slopes = [np.polyfit(c.index, c, 1)[0] if len(c) > 1 else np.nan for c in curves]
    return np.array(slopes) / 4, None, None


def with_sdt(tracks: nd.Trajectories, lags: int) -> Estimates:
    msd = motion.Msd(as_frame(tracks), 1 / INTERVAL, n_lag=lags, n_boot=0, ensemble=False)
    fit, _ = msd.fit("brownian", n_lag=lags, exposure_time=tracks.exposure).get_results()
    return fit["D"].to_numpy(), None, None


def with_pylake(tracks: nd.Trajectories, known: bool) -> Estimates:
    frame, found = np.rint(tracks.time / INTERVAL), np.empty((len(tracks), 2, 2))
    blur = tracks.exposure / (6 * INTERVAL)
    for k in range(len(tracks)):
        rows = slice(tracks.bounds[k], tracks.bounds[k + 1])
        for axis in range(2):
            given = (tracks.variance[rows, axis].mean(), 0.0) if known else ()
            found[k, axis] = _cve(frame[rows], tracks.position[rows, axis], INTERVAL, blur, *given)[
                :2
            ]
    D, error = found[:, :, 0].mean(axis=1), np.sqrt(np.abs(found[:, :, 1]).sum(axis=1)) / 2
    return D, D - Z * error, D + Z * error


def score(tool: Callable[..., Estimates], tracks: nd.Trajectories, truth: float) -> list[Any]:
    start = time.perf_counter()
    D, low, high = tool(tracks)
    took = time.perf_counter() - start
    if took < 0.2:
        took = seconds(lambda: tool(tracks))
    coverage = "none" if low is None else f"{np.mean((low <= truth) & (truth <= high)):.1%}"
    error = np.sqrt(np.nanmean((D / truth - 1) ** 2))
    return [error, f"{np.nanmean(D) / truth - 1:+.0%}", f"{np.mean(D < 0):.1%}", coverage, took]


def compare(tracks: nd.Trajectories, truth: float, refit: bool) -> Iterator[list[Any]]:
    rows = {"napari-diffusivity": score(ours, tracks, truth)}
    if refit:
        rows["the same, after `fit_noise`"] = score(ours_with_fitted_errors, tracks, truth)
    rows["compiled scalar search"] = score(baseline, tracks, truth)
    for known in (True, False):
        name = f"pylake, {'known' if known else 'unknown'} variance"
        rows[name] = score(partial(with_pylake, known=known), tracks, truth)
    for name, tool in (("sdt-python", with_sdt), ("trackpy", with_trackpy)):
        tried = {lags: score(partial(tool, lags=lags), tracks, truth) for lags in LAGS}
        best = min(tried, key=lambda lags: tried[lags][0])
        rows[f"{name}, {best} lags"] = tried[best]
    for name, (*quality, took) in rows.items():
        ratio = took / rows["napari-diffusivity"][-1]
        yield [name, *quality, f"{ratio:,.0f}" if ratio > 20 else f"{ratio:.1f}"]


if __name__ == "__main__":
    # The peers warn of negative variances and short tracks, which is what is being measured.
    warnings.simplefilter("ignore")
    honest = camera_tracks(N_TRACKS, 50, 0.02, errors="constant", blinking=0)
    baseline(honest)
    cases = {
        "10 points, D = 0.1": (camera_tracks(N_TRACKS, 10, 0.1), 0.1, False),
        "50 points, D = 0.02": (camera_tracks(N_TRACKS, 50, 0.02), 0.02, False),
        "50 points, D = 0.02, constant errors reported at half their size, no gaps": (
            replace(honest, variance=honest.variance / 4),
            0.02,
            True,
        ),
        "A rendered movie, 30 frames, D = 0.005, errors learnt from trackpy's signal": (
            nd.load(
                located_film(0.005, 0)
                .drop(columns="ep")
                .groupby("track_id")
                .filter(lambda rows: len(rows) >= 10),
                **CALIBRATION,
            ),
            0.005,
            False,
        ),
    }
    for title, case in cases.items():
        print(f"{title}:\n")
        header = ["tool", "RMS error / D", "bias", "negative", "95 % coverage", "time / ours"]
        print_table(header, compare(*case))
