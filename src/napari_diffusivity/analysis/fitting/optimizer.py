"""The maximum of a smooth log-likelihood of a few bounded parameters, and its profile limits.

Newton's method follows the narrow ridges along which alpha, D and the errors trade off. Parameters
must be on scales where a change of one is large.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...base.arrays import Floats, Ints

STEP = 2e-4
LONGEST_MOVE = 2.0
# A gain in ln L too small to move a limit.
NEGLIGIBLE = 2e-4


@dataclass(frozen=True)
class Hill:
    """A parameter whose two bounds are equal stays fixed."""

    height: Callable[[Floats], float]
    lowest: Floats
    highest: Floats

    @property
    def movable(self) -> Ints:
        return np.flatnonzero(self.lowest < self.highest)

    def pinned(self, index: int, value: float) -> "Hill":
        lowest, highest = self.lowest.copy(), self.highest.copy()
        lowest[index] = highest[index] = value
        return Hill(self.height, lowest, highest)

    def inside(self, place: Floats) -> Floats:
        return np.clip(place, self.lowest, self.highest)

    def shifts(self, place: Floats, which: Ints) -> tuple[Floats, Floats]:
        """A centre close by, and shifts of it that stay within the bounds either way."""
        centre = place.copy()
        centre[which] = np.clip(place[which], self.lowest[which] + STEP, self.highest[which] - STEP)
        return centre, STEP * np.eye(len(place))[which]

    def derivatives(self, place: Floats, which: Ints) -> tuple[Floats, Floats]:
        """The gradient, and minus the Hessian."""
        centre, shifts = self.shifts(place, which)
        middle = self.height(centre)
        up, down = (np.array([self.height(centre + s * each) for each in shifts]) for s in (1, -1))
        bend = np.diag(2 * middle - up - down)
        for i, j in combinations(range(len(which)), 2):
            both = self.height(centre + shifts[i] + shifts[j])
            bend[i, j] = bend[j, i] = up[i] + up[j] - middle - both
        bend /= STEP**2
        return (up - down) / (2 * STEP) - bend @ (place - centre)[which], bend

    def climb(self, *starts: Floats) -> tuple[Floats, float]:
        """The top that is reached from the highest of these, and its height."""
        places, which = self.inside(np.array(starts)), self.movable
        place = places[np.argmax([self.height(each) for each in places])]
        height = self.height(place)
        for _ in range(60 * bool(len(which))):
            gradient, bend = self.derivatives(place, which)
            if not np.isfinite(bend).all():
                break
            move = self._newton_move(place, gradient, bend)
            promise = float(gradient @ move[which]) / 2
            for share in 0.4 ** np.arange(12):
                tried = self.inside(place + share * move)
                gain = self.height(tried) - height
                if gain > 0 or promise < NEGLIGIBLE:
                    break
            if not gain > 0:
                break
            place, height = tried, height + gain
            # If the parabola foretold a small gain well, the next one is far smaller.
            if max(gain, promise) < NEGLIGIBLE or abs(gain - promise) < 0.03 * promise < 1e-3:
                break
        return place, height

    def _newton_move(self, place: Floats, gradient: Floats, bend: Floats) -> Floats:
        which = self.movable
        at_low, at_high = (place <= self.lowest)[which], (place >= self.highest)[which]
        free = ~((at_low & (gradient < 0)) | (at_high & (gradient > 0)))
        move = np.zeros(len(which))
        while free.any():
            curvatures, axes = np.linalg.eigh(bend[np.ix_(free, free)])
            slopes = gradient[free] @ axes
            firm = np.maximum(np.abs(curvatures), np.abs(slopes) / LONGEST_MOVE + 1e-3)
            move[free] = axes @ (slopes / firm)
            blocked = (at_low & (move < 0)) | (at_high & (move > 0))
            if not blocked.any():
                break
            free, move = free & ~blocked, 0 * move
        whole = np.zeros(len(place))
        whole[which] = move
        return whole

    def covariance(self, top: Floats) -> Floats:
        """From the curvature at the top, and large along directions that have none."""
        which, whole = self.movable, np.zeros((len(top), len(top)))
        curvatures, axes = np.linalg.eigh(np.nan_to_num(self.derivatives(top, which)[1]))
        whole[np.ix_(which, which)] = axes / np.maximum(np.abs(curvatures), 1.0) @ axes.T
        return whole

    def limit(self, top: Floats, index: int, heading: Floats, threshold: float) -> float:
        """Where the profile of one parameter has lost ``threshold`` / 2, or else its bound.

        ``heading`` is a guess at the move of all parameters that would get there.
        """
        peak, target = self.height(top), np.sqrt(threshold)
        bound = (self.highest if heading[index] > 0 else self.lowest)[index]
        # The root of twice the loss is nearly linear in the parameter, so that secants find it.
        inner, inner_root, outer, outer_root = top, 0.0, None, np.inf
        guess = top + heading
        for _ in range(30):
            if inner[index] == bound:
                return float(bound)
            value = self.inside(guess)[index]
            place, height = self.pinned(index, value).climb(guess, inner)
            root = min(np.sqrt(2 * max(peak - height, 0)), 1e3)
            moved, rise = place - inner, root - inner_root
            if abs(root - target) < 0.02 * target and rise > 0.02 * target:
                return float(self.inside(place + moved * (target - root) / rise)[index])
            if root < target:
                inner, inner_root = place, root
            else:
                outer, outer_root = place, root
            if outer is None:
                guess = place + moved * np.clip((target - root) / max(rise, 1e-9), 0.1, 3)
            elif outer_root - inner_root < 0.05 * target:
                break
            else:
                share = (target - inner_root) / (outer_root - inner_root)
                guess = inner + (outer - inner) * np.clip(share, 0.05, 0.95)
        return float(bound if outer is None else outer[index])
