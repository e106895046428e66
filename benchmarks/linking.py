"""How linking by the likelihood fares as spots get denser, and what it costs."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd

import napari_diffusivity as nd
from common import print_table, simulator

FRAME_INTERVAL, SIGMA, LIFETIME = 0.02, 0.03, 20


def localizations(density: float, n_frames: int, Ds: tuple[float, ...] = (0.3,)) -> pd.DataFrame:
    """Molecules that blink and bleach, at a steady density per µm², with no spot missed."""
    rng, per_frame = np.random.default_rng(0), 100
    side = np.sqrt(per_frame / density)
    n = per_frame * (n_frames + 3 * LIFETIME) // LIFETIME
    tracks = nd.simulate(
        n,
        rng.geometric(1 / LIFETIME, n),
        np.resize(Ds, n),
        frame_interval=FRAME_INTERVAL,
        sigma=SIGMA,
        blinking=0.05,
        origin=side * rng.random((n, 2)),
        first_frame=rng.integers(-3 * LIFETIME, n_frames, n),
        seed=0,
    )
    table = pd.DataFrame(tracks.position, columns=["y [um]", "x [um]"]).assign(
        frame=np.rint(tracks.time / FRAME_INTERVAL),
        truth=np.repeat(tracks.track_id, tracks.n_points),
        y_err=SIGMA,
        x_err=SIGMA,
    )
    return table[table["frame"].between(0, n_frames - 1)]


def accuracy(density: float, Ds: tuple[float, ...], **options: object) -> list[object]:
    """For each D, the error is that of the tracks that are mostly of such molecules."""
    linked = nd.link(localizations(density, 100, Ds), **options)
    warns = "yes" if nd.load(linked, frame_interval=FRAME_INTERVAL).warnings else "no"
    linked = linked.sort_values(["track_id", "frame"])
    wrong = np.mean(np.diff(linked["truth"])[np.diff(linked["track_id"]) == 0] != 0)
    kind = (linked["truth"] % len(Ds)).groupby(linked["track_id"]).transform("mean").round()
    errors = []
    for number, D in enumerate(Ds):
        tracks = nd.load(linked[kind == number], frame_interval=FRAME_INTERVAL)
        errors.append(f"{100 * (nd.estimate_pooled(tracks)['D'].item() / D - 1):+.0f}")
    return [f"{100 * wrong:.1f}", " and ".join(errors), warns]


def cpu_seconds(work: Callable[..., object], *arguments: object, **options: object) -> float:
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def main() -> None:
    cases = [(density, (0.3,), 0.5) for density in (0.1, 1, 2, 4, 8)]
    cases += [(density, (0.01, 2.0), 1.2) for density in (0.02, 0.1, 0.5)]
    figures = ("wrong links, %", "D, % off", "warns")
    print_table(
        ["D", "spots per µm²", *figures, *(f"with a range: {name}" for name in figures)],
        (
            [
                " and ".join(map(str, Ds)),
                density,
                *accuracy(density, Ds),
                *accuracy(density, Ds, search_range=search_range, memory=2),
            ]
            for density, Ds, search_range in cases
        ),
    )
    short, long = (localizations(0.1, n_frames) for n_frames in (300, 3000))
    movies = simulator("movies")
    movie = np.tile(movies.film(movies.CASES["sparse"])[0][:100], (1, 4, 4))
    spots = nd.find_spots(movie[:10])
    start = time.process_time()
    spots = nd.find_spots(movie)
    fitting = time.process_time() - start
    trackpy_range = {"search_range": 0.5, "memory": 2}
    print_table(
        ["CPU time of linking by the likelihood", "ratio"],
        [
            ["ten times the frames", cpu_seconds(nd.link, long) / cpu_seconds(nd.link, short)],
            ["against fitting the spots, 512 x 512", cpu_seconds(nd.link, spots) / fitting],
            [
                "against linking with a range",
                cpu_seconds(nd.link, short) / cpu_seconds(nd.link, short, **trackpy_range),
            ],
        ],
    )


if __name__ == "__main__":
    main()
