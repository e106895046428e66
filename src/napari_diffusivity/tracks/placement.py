"""Where a layer's data lie in napari's world."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.units import physical_unit


@dataclass(frozen=True)
class Placement:
    """A layer's transform.

    Attributes
    ----------
    matrix : the homogeneous matrix that takes the layer's coordinates to the world.
    units : the layer's own unit for each axis of the world.
    data : the layer's coordinates, if they are needed.
    """

    matrix: Floats
    units: tuple[str, ...]
    data: Any = None

    @classmethod
    def of(cls, layer: Any, data: Any = None) -> "Placement":
        origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
        matrix = np.eye(layer.ndim + 1)
        matrix[:-1, :-1] = np.transpose(
            [layer.data_to_world(unit_step) - origin for unit_step in np.eye(layer.ndim)]
        )
        matrix[:-1, -1] = origin
        return cls(matrix, tuple(map(str, layer.units)), data)

    def in_units(self, units: Sequence[Any] | None) -> Floats:
        """The matrix into a world whose last axes have these units.

        As in napari, an axis is converted only if it has a physical unit on both sides.
        """
        matrix = self.matrix.copy()
        # napari aligns layers by their last axes. The matrix's very last row is not an axis.
        from_last = zip(reversed(self.units), reversed(units or ()), strict=False)
        for row, (own, other) in enumerate(from_last, start=2):
            source, target = physical_unit(own), physical_unit(str(other))
            if source and target and source.kind == target.kind:
                matrix[-row] *= source.factor / target.factor
        return matrix


def transformed(matrix: Any, points: Floats) -> Floats:
    """Apply a homogeneous matrix to points, given a row each."""
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]
