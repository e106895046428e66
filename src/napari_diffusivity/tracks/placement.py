"""Where a layer's data lie in napari's world."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.units import physical_unit


@dataclass(frozen=True)
class Placement:
    """``matrix`` is homogeneous, and takes ``data`` to the world in the layer's own ``units``."""

    matrix: Floats
    units: tuple[str, ...]
    data: Any = None

    @classmethod
    def of(cls, layer: Any, data: Any = None) -> "Placement":
        origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
        matrix = np.eye(layer.ndim + 1)
        matrix[:-1, :-1] = np.transpose(
            [layer.data_to_world(e) - origin for e in np.eye(layer.ndim)]
        )
        matrix[:-1, -1] = origin
        return cls(matrix, tuple(map(str, layer.units)), data)

    def in_units(self, units: Sequence[Any] | None) -> Floats:
        """The matrix into a world whose last axes have these units.

        As in napari, an axis is converted only if it has a physical unit on both sides.
        """
        matrix = self.matrix.copy()
        for back, (own, other) in enumerate(
            zip(self.units[::-1], (units or ())[::-1], strict=False)
        ):
            source, target = physical_unit(own), physical_unit(str(other))
            if source and target and source.kind == target.kind:
                matrix[-2 - back] *= source.factor / target.factor
        return matrix


def transformed(matrix: Any, points: Floats) -> Floats:
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]
