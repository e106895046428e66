from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from napari_diffusivity.base.arrays import bounds_of
from napari_diffusivity.imaging.linking.kernels.assignment import (
    Candidates,
    best_assignment,
    sample_assignment,
)


def candidates(gain, allowed):
    track, spot = (np.ascontiguousarray(each) for each in np.nonzero(allowed))
    return Candidates(bounds_of(allowed.sum(axis=1)), track, spot, gain[allowed], gain.shape[1])


@given(
    st.integers(0, 10**6), st.integers(0, 40), st.integers(0, 40), st.floats(0, 1), st.booleans()
)
def test_the_best_assignment_is_as_good_as_scipys(seed, n_tracks, n_spots, share, with_ties):
    rng = np.random.default_rng(seed)
    gain = rng.normal(1, 2, (n_tracks, n_spots)).round(1 if with_ties else 15)
    allowed = rng.random(gain.shape) < share
    links = candidates(gain, allowed)
    chosen = best_assignment(links)
    chosen = chosen[chosen >= 0]
    assert len(set(links.spot[chosen])) == len(set(links.track[chosen])) == len(chosen)
    dense = np.where(allowed, gain, 0).clip(0)
    best = dense[linear_sum_assignment(dense, maximize=True)].sum()
    assert links.gain[chosen].sum() == pytest.approx(best)


def test_assignments_are_drawn_with_their_exact_probabilities():
    gain, allowed = (
        np.array([[1.0, 0.5, 0], [0.2, 1.3, -0.5]]),
        np.array([[1, 1, 0], [1, 1, 1]], bool),
    )
    links, drawn = candidates(gain, allowed), Counter()
    chosen = best_assignment(links)
    for _ in range(20_000):
        sample_assignment(links, chosen)
        drawn[tuple(chosen)] += 1
    odds = {
        pair: np.exp(sum(links.gain[link] for link in pair if link >= 0))
        for pair in product([-1, 0, 1], [-1, 2, 3, 4])
        if min(pair) < 0 or links.spot[pair[0]] != links.spot[pair[1]]
    }
    expected = {pair: 20_000 * each / sum(odds.values()) for pair, each in odds.items()}
    # Over five standard deviations of the largest count.
    assert drawn == pytest.approx(expected, abs=400)
