"""The two figures of Relich et al. (2016): python benchmarks/paper.py

The preprint gives few of its parameters, so these are ours. All tracks are 1D, with no gaps and
with full-frame blur.
"""

from functools import cache
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import napari_diffusivity as nd
from common import IMAGES, print_table

TRIALS = 10_000
# The paper's lower bound on D. It sets the risk of short tracks, and is used nowhere else.
FLOOR = 1e-8
LENGTHS = (3, 5, 8, 12, 20, 30, 50, 100, 200, 400)
ERRORS = (0.1, 0.2, 0.4, 0.7, 1, 1.5, 2.5, 4, 7, 10)
SHAPES = {"gamma": ("k", 4, (1, 2, 4, 7, 13)), "uniform": ("b", 0.5, (0.9, 0.7, 0.5, 0.3, 0.1))}
# D, the frame interval and the mean error.
TYPICAL, UNIT = (0.1, 0.02, 0.04), (1.0, 1.0, 1.0)


@cache
def risks(n_points: int, scales: tuple[float, ...], errors: str, shape: float) -> tuple[Any, Any]:
    """The mean squared log error of our estimator, and of the scalar-error one."""
    D, interval, sigma = scales
    options = {"frame_interval": interval, "sigma": sigma, SHAPES[errors][0]: shape}
    tracks = nd.simulate(TRIALS, n_points, D, n_dims=1, errors=errors, seed=n_points, **options)
    ours, scalar = (nd.estimate(tracks, method=m)["D"].clip(FLOOR) for m in ("recursive", "dst"))
    return np.mean(np.log(ours / D) ** 2), np.mean(np.log(scalar / D) ** 2)


def risk_figure() -> Figure:
    figure = Figure(figsize=(9, 7), layout="constrained")
    for (by_length, by_error), errors in zip(figure.subplots(2, 2), SHAPES, strict=True):
        name, shape, _ = SHAPES[errors]
        panels = (
            (by_length, LENGTHS, [risks(n, TYPICAL, errors, shape) for n in LENGTHS]),
            (by_error, ERRORS, [risks(50, (1, 1, sigma), errors, shape) for sigma in ERRORS]),
        )
        for axes, x, values in panels:
            axes.loglog(x, values, "o-", label=["error per point", "one scalar error (dst)"])
            axes.set(ylabel="squared-log risk", title=f"{errors} errors, {name} = {shape}")
        tail = np.array([30, LENGTHS[-1]])
        by_length.loglog(tail, 0.6 * panels[0][2][-1][0] * tail[-1] / tail, "k:", label="1 / N")
        by_length.set_xlabel("points (D = 0.1 µm²/s, 20 ms, mean error 40 nm)")
        by_error.set_xlabel("mean error (50 points, D = dt = 1)")
        by_length.legend(frameon=False)
    return figure


def ratio_figure() -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, errors in zip(figure.subplots(1, 2), SHAPES, strict=True):
        name, _, shapes = SHAPES[errors]
        for shape in shapes:
            ours, scalar = np.transpose([risks(n, UNIT, errors, shape) for n in LENGTHS])
            axes.loglog(LENGTHS, scalar / ours, "o-", label=f"{name} = {shape}")
        axes.set(xlabel="points (D = dt = mean error = 1)", title=f"{errors} errors")
        axes.set_ylabel("risk with a scalar error / ours")
        axes.legend(frameon=False)
    return figure


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    risk_figure().savefig(IMAGES / "paper_risk.png", dpi=100)
    ratio_figure().savefig(IMAGES / "paper_ratio.png", dpi=100)
    at_200 = {k: risks(200, UNIT, "gamma", k) for k in (4, 1)}
    print_table(["k", "risk ratio at 200 points"], [(k, b / a) for k, (a, b) in at_200.items()])
    print_table(
        ["points", "points × our risk"],
        [(n, n * risks(n, TYPICAL, "gamma", 4)[0]) for n in LENGTHS if n >= 20],
    )
