"""The bounds that let the scan skip and stop, against the slope on a fine grid."""

import numpy as np

from napari_diffusivity.likelihood.lanes.scan import only_rises_beyond, safe_skip_factor


def spectra(count=3000):
    """Eigenvalues and squared projections, from alike to spread over many decades."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        size = rng.integers(1, 12)
        shifted = 10 ** rng.uniform(0, rng.uniform(0, 4), size)
        yield shifted, shifted * 10 ** (rng.uniform(-1, 2) + rng.normal(0, rng.uniform(0, 2), size))


def slopes(shifted, squares, steps):
    return np.sum(1 / (shifted + steps[:, None]) - squares / (shifted + steps[:, None]) ** 2, 1)


def test_the_cost_falls_over_every_skip():
    skips = 0
    for shifted, squares in spectra():
        near = shifted.min()
        factor = safe_skip_factor(
            np.sum(1 / shifted), np.sum(squares / shifted**2), near, len(shifted)
        )
        if factor > 1:
            skips += 1
            assert np.all(slopes(shifted, squares, near * np.linspace(0, factor - 1, 200)) < 1e-12)
    assert skips > 1000


def test_the_cost_never_falls_after_the_scan_stops():
    stops = refusals_that_mattered = 0
    for shifted, squares in spectra():
        ahead = slopes(shifted, squares, np.r_[0, np.geomspace(1e-3, 1e12, 400)])
        sums = np.sum(1 / shifted), np.sum(squares / shifted**2), np.sum(squares / shifted)
        if only_rises_beyond(*sums, shifted.min()):
            stops += 1
            assert np.all(ahead > 0)
        else:
            refusals_that_mattered += ahead[0] > 0 > ahead.min()
    assert stops > 300
    assert refusals_that_mattered > 20
