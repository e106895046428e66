"""Directed, confined and anomalous motion: python benchmarks/motion.py [section ...]

The sections are accuracy, pooled, choice, unstated, time and peers; the last needs the extra
"peers". Unless stated, tracks are 2D with D = 0.1 µm²/s at 20 ms, full blur, a precision of 30 nm
and 10 % gaps.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

import napari_diffusivity as nd
from common import in_turns, print_table
from napari_diffusivity.tracks.simulation.motions import moving_paths

D, INTERVAL, SIZE, SPEED = 0.1, 0.02, 0.1, 2.0
LENGTHS = (20, 50, 100, 200)
ALPHAS = np.linspace(0.3, 1.7, 15)
LAGS = (3, 4, 6, 10)
Rows = Iterator[list[Any]]


def seen(free: nd.Trajectories, path: Any, sigma: float, seed: int) -> nd.Trajectories:
    noisy = path + sigma * np.random.default_rng([seed, 2]).normal(size=path.shape)
    track = np.repeat(free.track_id, free.n_points)
    return nd.Trajectories.from_arrays(track, free.time, noisy, sigma**2, exposure=INTERVAL)


def tracks_of(
    n_tracks: int,
    n_points: int,
    D: Any = D,
    *,
    sigma: float = 0.03,
    n_dims: int = 2,
    seed: int = 0,
    **motion: Any,
) -> nd.Trajectories:
    free = nd.simulate(
        n_tracks, n_points, D, frame_interval=INTERVAL, blinking=0.1, n_dims=n_dims, seed=seed
    )
    _, path = moving_paths(
        np.random.default_rng([seed, 1]),
        (free.position, free.position),
        free.features["true_D"].to_numpy(),
        np.rint(free.time / INTERVAL),
        free.bounds,
        frame_interval=INTERVAL,
        exposure=INTERVAL,
        **{"speed": 0, "size": np.inf, "alpha": 1} | motion,
    )
    return seen(free, path, sigma, seed)


def in_discs(n_tracks: int, n_points: int, radius: float, n_substeps: int = 40) -> nd.Trajectories:
    """A walk that a hard wall reflects, which is not the model that is fitted."""
    free, rng = tracks_of(n_tracks, n_points), np.random.default_rng(1)
    frame = np.rint(free.time / INTERVAL).astype(int)
    place = radius * np.sqrt(rng.random(n_tracks)) * np.exp(2j * np.pi * rng.random(n_tracks))
    means = np.zeros((frame.max() + 1, n_tracks), complex)
    for index, _ in np.ndindex(len(means), n_substeps):
        place += np.sqrt(2 * D * INTERVAL / n_substeps) * (rng.normal(size=(n_tracks, 2)) @ [1, 1j])
        place *= np.minimum(1, 2 * radius / np.abs(place) - 1)
        means[index] += place / n_substeps
    path = means[frame, np.repeat(np.arange(n_tracks), n_points)]
    return seen(free, np.column_stack([path.real, path.imag]), 0.03, 1)


def percent(share: Any) -> str:
    return f"{100 * share:.1f} %"


def coverage(table: pd.DataFrame, name: str, truth: Any) -> float:
    return np.mean((table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"]))


def covers(table: pd.DataFrame, name: str, truth: Any) -> str:
    both = coverage(table, name, truth), coverage(table, "D", D)
    return ", ".join(map(percent, both))


def accuracy_at(n: int) -> dict[str, Any]:
    directed = nd.fit_motion(tracks_of(4000, n, speed=SPEED, seed=n), model="directed")
    at_rest = nd.fit_motion(tracks_of(4000, n, seed=n), model="directed")
    confined = nd.fit_motion(tracks_of(2000, n, size=SIZE, seed=n), model="confined")
    disc = nd.fit_motion(in_discs(1000, n, 2 * SIZE), model="confined")
    alpha = np.resize(ALPHAS, 3000)
    anomalous = nd.fit_motion(tracks_of(3000, n, alpha=alpha, seed=n), model="anomalous")
    found = {
        "directed: mean D / truth": directed["D"].mean() / D,
        "speed: RMS error / sqrt(2 D / duration)": np.sqrt(
            np.mean((directed["speed"] - SPEED) ** 2 * directed["duration"] / (2 * D))
        ),
        "coverage of speed, D": covers(directed, "speed", SPEED),
        "the same at a speed of zero": covers(at_rest, "speed", 0),
        "size: median error": percent(np.median(np.abs(confined["size"] / SIZE - 1))),
        "size: no upper limit": percent(np.mean(confined["size_high"] == np.inf)),
        "coverage of size, D": covers(confined, "size", SIZE),
        "hard disc: median radius / truth": disc["size"].median() / SIZE,
        "hard disc: median D / truth": disc["D"].median() / D,
        "alpha from 0.3 to 1.7: mean error": np.abs(anomalous["alpha"] - alpha).mean(),
        "coverage of alpha, D": covers(anomalous, "alpha", alpha),
    }
    for each in (0.1, 0.3, 1.0, 1.7, 1.9):
        table = nd.fit_motion(tracks_of(1500, n, alpha=each, seed=n), model="anomalous")
        found[f"the same at alpha {each}"] = covers(table, "alpha", each)
    return found


def accuracy() -> None:
    table = pd.DataFrame({f"{n} points": accuracy_at(n) for n in LENGTHS})
    print_table(["", *table], table.itertuples())


def unequal(seed: int, **motion: Any) -> nd.Trajectories:
    """200 ten-point tracks, whose ln D has a standard deviation of 0.7."""
    spread = np.exp(0.7 * np.random.default_rng([seed, 3]).normal(size=200))
    return tracks_of(200, 10, D * spread, seed=seed, **motion)


def pooled(n_repeats: int = 200) -> None:
    def rows() -> Rows:
        cases = {"anomalous": ("alpha", 0.7), "confined": ("size", SIZE), "directed": ("speed", 2)}
        for model, (name, truth) in cases.items():
            table = pd.concat(
                nd.fit_motion(unequal(seed, **{name: truth}), model=model, pooled=True)
                for seed in range(n_repeats)
            )
            truths = {name: truth, "D": D, "D_spread": 0.7, "error_scale": 1}
            shares = [percent(coverage(table, *each)) for each in truths.items()]
            yield [f"{name} {truth}", table[name].mean(), table[name].std(), *shares]

    print_table(["truth", "mean", "sd", "coverage", "of D", "of spread", "of error scale"], rows())
    labels = [nd.fit_motion(unequal(seed), pooled=True)["model"][0] for seed in range(n_repeats)]
    print(f"Free groups mislabelled: {percent(np.mean(np.array(labels) != 'free'))}\n")


def choice() -> None:
    def false_alarms() -> Rows:
        for n_dims, sigma in np.ndindex(3, 3):
            setting = {"n_dims": n_dims + 1, "sigma": (0.01, 0.03, 0.1)[sigma]}
            tables = (
                nd.fit_motion(tracks_of(count, n, seed=n + 3 * n_dims + sigma, **setting))
                for n, count in sizes.items()
            )
            shares = (percent(np.mean(table["model"] != "free")) for table in tables)
            yield [f"{n_dims + 1}D, {1000 * setting['sigma']:.0f} nm", *shares]

    def right_labels() -> Rows:
        cases = [("confined", "size", SIZE), ("directed", "speed", SPEED)]
        for model, name, truth in [*cases, *(("anomalous", "alpha", x) for x in (0.5, 1.5))]:
            tables = (nd.fit_motion(tracks_of(2000, n, **{name: truth})) for n in LENGTHS)
            yield [f"{name} {truth}", *(percent(np.mean(x["model"] == model)) for x in tables)]

    sizes = {10: 4000, 30: 4000, 100: 2000, 1000: 1000}
    print_table(["free tracks mislabelled", *(f"{n:,} points" for n in sizes)], false_alarms())
    print_table(["labelled rightly", *(f"{n} points" for n in LENGTHS)], right_labels())


def as_table(D: float, seed: int, **changes: Any) -> pd.DataFrame:
    """100 tracks of 30 points, with no precision and no exposure recorded."""
    tracks = nd.simulate(100, 30, D, frame_interval=INTERVAL, sigma=0.03, seed=seed, **changes)
    table = pd.DataFrame(tracks.position, columns=["y", "x"])
    return table.assign(
        track_id=np.repeat(tracks.track_id, tracks.n_points), frame=np.rint(tracks.time / INTERVAL)
    )


def unstated(n_seeds: int = 5) -> None:
    load = partial(nd.load, pixel_size=1, frame_interval=INTERVAL)

    def median_alpha(alpha: float, **given: Any) -> float:
        every = (
            load(as_table(D, s, alpha=alpha), exposure=INTERVAL, **given) for s in range(n_seeds)
        )
        return float(
            np.mean([nd.fit_motion(t, model="anomalous")["alpha"].median() for t in every])
        )

    print_table(
        ["true alpha", "median alpha, σ given", "σ fitted"],
        (
            [alpha, median_alpha(alpha, sigma=0.03), median_alpha(alpha)]
            for alpha in (0.6, 1.0, 1.4)
        ),
    )

    def n_warned(pooled: bool, **truth: Any) -> int:
        every = (load(as_table(seed=seed, **truth), sigma=0.03) for seed in range(n_seeds))
        fits = (nd.fit_motion(each, model="anomalous", pooled=pooled) for each in every)
        return sum(len(each.attrs["warnings"]) for each in fits)

    cases = {
        "free, D = 2, exposure 2 ms": {"D": 2.0, "exposure": 0.002},
        "free, D = 2, full exposure": {"D": 2.0},
        "alpha 0.6, full exposure": {"D": D, "alpha": 0.6},
        "size 0.1, full exposure": {"D": D, "size": SIZE},
    }
    print_table(
        [f"warned of the exposure, of {n_seeds}", "single tracks", "pooled"],
        ([name, n_warned(False, **each), n_warned(True, **each)] for name, each in cases.items()),
    )


def cpu_time() -> None:
    def rows() -> Rows:
        for n in (20, 200, 2000, 20_000):
            tracks = tracks_of(200_000 // n, n)
            fits = [partial(nd.fit_motion, tracks, model=model) for model in models]
            took = in_turns([partial(nd.estimate, tracks), *fits], 3, time.process_time)
            base, *others = np.array(took) / len(tracks.time) * 1e6
            yield [f"{n:,}", f"{base:.2g} µs", *(f"{x / base:.3g} ({x:.2g} µs)" for x in others)]

    models = ("directed", "confined", "anomalous", "auto")
    print(f"CPU time over that of estimate, and for one point, on {os.cpu_count()} cores:\n")
    print_table(["points", "estimate", *models], rows())


def peers(n_tracks: int = 150) -> None:
    """Each peer gets the number of lags that lands nearest the truth.

    sdt-python's model of blur takes 0.2 s a fit, so for single tracks its offset stands in for it.
    """
    import trackpy
    from peers import as_frame
    from sdt import motion

    def curves(tracks: nd.Trajectories, lags: int) -> list[pd.Series]:
        msd = trackpy.imsd(as_frame(tracks), mpp=1, fps=1 / INTERVAL, max_lagtime=lags)
        return [curve[curve > 0] for _, curve in msd.items()]

    def power_law(curve: pd.Series) -> float:
        return trackpy.utils.fit_powerlaw(curve, plot=False)["n"].iloc[0]

    def sdt_alpha(tracks: nd.Trajectories, lags: int, exposure: float) -> Any:
        msd = motion.Msd(as_frame(tracks), 1 / INTERVAL, n_lag=lags, n_boot=0)
        try:
            fit, _ = msd.fit("anomalous", n_lag=lags, exposure_time=exposure).get_results()
        except (RuntimeError, ValueError):
            return np.nan
        return np.clip(fit["alpha"], 0, 2)

    def well(curve: pd.Series) -> float:
        def msd(lag: Any, size: float, rate: float) -> Any:
            return -4 * size**2 * np.expm1(-rate * lag)

        return curve_fit(msd, curve.index, curve, (SIZE, 10), bounds=(0, np.inf), max_nfev=9999)[0][
            0
        ]

    def parabola(curve: pd.Series) -> float:
        return np.sqrt(max(np.polyfit(curve.index, curve, 2)[0], 0))

    def best(errors: Callable[[int], Any], mean: Any = np.nanmean, lags: Any = LAGS) -> float:
        return min(mean(np.abs(errors(each))) for each in lags)

    def compare(n: int) -> dict[str, float]:
        found, alpha = {}, np.resize(ALPHAS, n_tracks)
        for sigma in (0.03, 0.06):
            tracks, title = (
                tracks_of(n_tracks, n, alpha=alpha, sigma=sigma),
                f"{1000 * sigma:.0f} nm",
            )
            ours = nd.fit_motion(tracks, model="anomalous")["alpha"]
            found[f"alpha, {title}: ours"] = np.abs(ours.fillna(1) - alpha).mean()
            every, singles = curves(tracks, max(LAGS)), one_by_one(tracks)
            found[f"alpha, {title}: trackpy"] = best(
                lambda lags, every=every: [power_law(c.iloc[:lags]) for c in every] - alpha
            )
            found[f"alpha, {title}: sdt-python"] = best(
                lambda lags, singles=singles: [sdt_alpha(x, lags, 0) for x in singles] - alpha
            )
        for model, name, truth, fit in (
            ("confined", "size", SIZE, well),
            ("directed", "speed", SPEED, parabola),
        ):
            tracks = tracks_of(n_tracks, n, **{name: truth})
            ours, every = nd.fit_motion(tracks, model=model)[name], curves(tracks, n // 2)
            found[f"{name}: ours"] = np.median(np.abs(ours / truth - 1))
            found[f"{name}: fit to trackpy's MSD"] = min(
                np.median([abs(fit(c.iloc[:lags]) / truth - 1) for c in every])
                for lags in {6, 10, n // 4, n // 2}
            )
        return found

    def one_by_one(tracks: nd.Trajectories) -> list[nd.Trajectories]:
        """So that one fit that fails costs sdt-python only that track."""
        return [tracks._select(np.array([index])) for index in range(len(tracks))]

    def pooled_errors(sigma: float) -> list[Any]:
        sets = [unequal(seed, alpha=0.7, sigma=sigma) for seed in range(20)]
        ours = [nd.fit_motion(x, model="anomalous", pooled=True)["alpha"][0] for x in sets]
        means = [trackpy.emsd(as_frame(x), 1, 1 / INTERVAL, max(LAGS)) for x in sets]
        return [
            f"{1000 * sigma:.0f} nm",
            np.abs(np.subtract(ours, 0.7)).mean(),
            best(lambda lags: [power_law(x.iloc[:lags]) - 0.7 for x in means]),
            best(lambda lags: [sdt_alpha(x, lags, INTERVAL) - 0.7 for x in sets]),
        ]

    # The peers warn of short tracks and of fits that wander, which is what is being measured.
    warnings.simplefilter("ignore")
    table = pd.DataFrame({f"{n} points": compare(n) for n in (20, 100)})
    print_table(["error", *table], table.itertuples())
    header = ["error of pooled alpha", "ours", "trackpy", "sdt-python"]
    print_table(header, map(pooled_errors, (0.03, 0.06)))


if __name__ == "__main__":
    sections = {
        "accuracy": accuracy,
        "pooled": pooled,
        "choice": choice,
        "unstated": unstated,
        "time": cpu_time,
        "peers": peers,
    }
    for section in sys.argv[1:] or sections:
        sections[section]()
