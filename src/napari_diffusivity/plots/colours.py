"""The colours that layers and figures share: the scale of D, and those of everything else."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap
from numpy.typing import NDArray

from ..base.arrays import Floats
from ..base.errors import InputError

# None of these has a grey, which stands for no estimate.
COLORMAPS = ("turbo", "viridis", "plasma", "cool", "spring", "rainbow")
GREY = (0.55, 0.55, 0.55, 1.0)
N_COLOURS = 256
# For categories such as states, in order. They avoid the bright hues of D's usual scale, and show
# on both black and white.
CATEGORY_COLOURS = (
    "#a58cf0",
    "#e0409f",
    "#1f9e9a",
    "#b5834f",
    "#f0a0b4",
    "#7b4fb8",
    "#94a86c",
    "#a04860",
    "#6f9fb8",
    "#d080e0",
    "#4f7a68",
    "#cbb27a",
)
# For any number that is not a D, such as alpha or a p-value: from violet through magenta to pink.
OTHER_COLORMAP = "diffusivity_other"
_OTHER = LinearSegmentedColormap.from_list(OTHER_COLORMAP, ["#43399a", "#c23fb5", "#ffb8cc"])
for _colormap in (_OTHER, _OTHER.reversed()):
    if _colormap.name not in colormaps:
        colormaps.register(_colormap)
# The highest relative luminance that has a contrast of 3 to 1 against white.
LIGHTEST_ON_WHITE = 0.3


@dataclass(frozen=True)
class ColourScale:
    low: float
    high: float
    colormap: str = COLORMAPS[0]

    def __post_init__(self) -> None:
        if self.colormap not in colormaps:
            raise InputError(f"Unknown colormap {self.colormap!r}. Try {', '.join(COLORMAPS)}.")
        if not 0 < self.low < self.high < np.inf:
            raise InputError(
                f"The colour limits must be positive and ascending, not {self.low:g} and "
                f"{self.high:g}."
            )

    @classmethod
    def around(cls, values: Floats, colormap: str = COLORMAPS[0]) -> "ColourScale":
        """From the 5th to the 98th percentile: a likelihood's low tail is the longer one."""
        positive = values[np.isfinite(values) & (values > 0)]
        low, high = np.quantile(positive, [0.05, 0.98]) if len(positive) else (1.0, 1.0)
        widen = max(np.sqrt(2 * low / high), 1.0)
        return cls(float(f"{low / widen:.2g}"), float(f"{high * widen:.2g}"), colormap)

    def palette(self) -> NDArray[np.float32]:
        # The ends are left off, since the darkest colours vanish on napari's black canvas.
        return colormaps[self.colormap](np.linspace(0.1, 0.93, N_COLOURS)).astype(np.float32)

    def share(self, values: Floats) -> Floats:
        """Where values lie on the scale, from 0 to 1. Zero is at the low end."""
        within = np.clip(values, self.low, self.high)
        return np.log(within / self.low) / np.log(self.high / self.low)

    def colours(self, values: Floats) -> NDArray[np.float32]:
        return paint(self.share(values), self.palette())


P_VALUE_SCALE = ColourScale(1e-3, 1.0, f"{OTHER_COLORMAP}_r")


def paint(position: Floats, palette: NDArray[np.float32]) -> NDArray[np.float32]:
    """Colours for values from 0 to 1, and grey for NaN."""
    index = np.where(np.isnan(position), len(palette), position * (len(palette) - 1) + 0.5)
    return np.vstack([palette, np.array(GREY, np.float32)]).take(index.astype(np.intp), axis=0)


def darkened_for_white(colours: NDArray[np.float32]) -> NDArray[np.float32]:
    """The same hues, with the light ones darkened until a thin line of them shows on white."""
    gamma = 2.2
    luminance = colours[:, :3] ** gamma @ [0.2126, 0.7152, 0.0722]
    dimming = LIGHTEST_ON_WHITE / np.maximum(luminance, LIGHTEST_ON_WHITE)
    darker = colours.copy()
    darker[:, :3] *= dimming[:, None] ** (1 / gamma)
    return darker
