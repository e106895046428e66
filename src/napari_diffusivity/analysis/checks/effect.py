"""How far a fix moves D, and whether that matters."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats
from ...tracks.trajectories import Trajectories
from ..diffusion.per_track import estimate
from ..diffusion.pooled import estimate_pooled

# The pooled D of a mixture is that of its fast tracks, so the quartiles are watched too.
QUARTILES = np.array([0.25, 0.5, 0.75])
QUARTILE_NAMES = ("D of slow tracks", "median D", "D of fast tracks")
# The changes that matter, as fractions of the larger value. They were chosen so that simulated
# faults are told from slight ones, and that most real files get no warning.
POOLED_CHANGE, QUARTILE_CHANGE = 0.2, 0.1
# A smaller change is within the confidence interval of nearly any file, and is not worth a fix.
NEGLIGIBLE_CHANGE = 0.02


@dataclass(frozen=True)
class Summary:
    """The values of D that a user might report.

    Attributes
    ----------
    quartiles : of the tracks' D.
    resolution : for each, the median standard error of the tracks at or below it. A smaller D
        cannot be told from zero.
    half_width : of each one's 95 % confidence interval, from the order statistics.
    """

    pooled: float
    quartiles: Floats
    resolution: Floats
    half_width: Floats

    @classmethod
    def of(cls, tracks: Trajectories) -> "Summary":
        table = estimate(tracks).dropna(subset="D")
        D, error = table["D"].to_numpy(), table["D_se"].to_numpy()
        quartiles = np.quantile(D, QUARTILES)
        margin = 1.96 * np.sqrt(QUARTILES * (1 - QUARTILES) / len(D))
        low, high = np.quantile(D, np.clip([QUARTILES - margin, QUARTILES + margin], 0, 1))
        resolution = np.array([np.median(error[each >= D]) for each in quartiles])
        return cls(estimate_pooled(tracks)["D"].item(), quartiles, resolution, (high - low) / 2)


@dataclass(frozen=True)
class Effect:
    """The values of D before a fix and after it."""

    before: Summary
    after: Summary

    @property
    def moves_pooled(self) -> bool:
        before, after = self.before.pooled, self.after.pooled
        return abs(after - before) > POOLED_CHANGE * max(before, after)

    @property
    def matters(self) -> bool:
        return self.moves_pooled or bool(self._quartile_moves().max() >= QUARTILE_CHANGE)

    @property
    def is_negligible(self) -> bool:
        return bool(max(abs(self.changes()[0]), *self._quartile_moves()) < NEGLIGIBLE_CHANGE)

    def changes(self) -> Floats:
        """Of the pooled D and of each quartile, as fractions of their values before."""
        before, after = (np.r_[each.pooled, each.quartiles] for each in (self.before, self.after))
        from_zero = np.where(after > 0, np.inf, 0.0)
        return np.divide(after - before, before, out=from_zero, where=before > 0)

    def largest(self) -> tuple[str, float]:
        """The name and change of the pooled D, or of a quartile if only that one matters."""
        changes, moves = self.changes(), self._quartile_moves()
        if self.moves_pooled or moves.max() < QUARTILE_CHANGE:
            return "pooled D", changes[0]
        # A quartile close to zero changes by a large factor that means little.
        resolved = (moves >= QUARTILE_CHANGE) & (self.before.quartiles > self.before.resolution / 2)
        index = np.argmax(np.where(resolved, moves, 0) if resolved.any() else moves)
        return QUARTILE_NAMES[index], changes[index + 1]

    def describe(self) -> str:
        """Such as "lowers the pooled D by about 30 %"."""
        name, change = self.largest()
        if abs(change) < 0.01:
            return f"moves the {name} by under 1 %"
        if change > 9:
            return f"raises the {name} more than tenfold"
        if change < -0.9:
            return f"lowers the {name} more than tenfold"
        verb = "raises" if change > 0 else "lowers"
        return f"{verb} the {name} by about {float(f'{100 * abs(change):.2g}'):.0f} %"

    def _quartile_moves(self) -> Floats:
        """The relative move of each quartile, or 0 if it is within the confidence interval."""
        before, after = self.before, self.after
        move = np.abs(after.quartiles - before.quartiles)
        size = np.max([before.quartiles, after.quartiles, before.resolution], axis=0)
        return np.divide(move, size, out=np.zeros(len(move)), where=move > before.half_width)
