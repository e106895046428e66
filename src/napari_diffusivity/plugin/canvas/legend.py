"""The key to the colours, on the canvas and so in its screenshots.

napari has no colour bar for tracks, and only a linear, unlabelled one for images. This draws on its
canvas through a private name. If that goes, the key is in the dock alone, which then says so.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any
from weakref import ref

import numpy as np
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from napari.utils.theme import get_theme

from ...base.units import pretty
from ...base.wording import spoken
from ...io.table import KEY
from ...plots.colours import N_COLOURS
from ...plots.keys import Key, key_image
from ...questions.report import Legend
from .colouring import FeatureColormap, holds_D, legend_spanning, positions_on, state_of
from .companions import companions_of

# Around each key, in screen pixels.
_MARGIN = 8


def legend_of(layer: Any) -> Legend:
    """Of whatever feature colours a Tracks layer."""
    name = layer.color_by
    legend = getattr(layer.colormaps_dict.get(name), "legend", None)
    if legend is None:
        return legend_spanning(
            layer.features[name].to_numpy(),
            spoken(name) if name in (*state_of(layer).get("results", []), "track_id") else name,
        )
    if holds_D(name):
        # A layer from before the unit was kept with it still has the feature.
        unit = state_of(layer).get("unit") or (
            layer.features["unit"].dropna().iloc[0] if "unit" in layer.features else "no unit"
        )
        return replace(legend, label=f"{legend.label} ({pretty(unit)})")
    return legend


def key_of(layer: Any) -> Key:
    """Its colours come from the colormap that colours the tracks."""
    legend, colormap = legend_of(layer), layer.colormaps_dict.get(layer.color_by)
    key = Key(legend.label, (), legend.limits, legend.log, legend.categories)
    edges = key.edges(2 * N_COLOURS)
    values = np.arange(len(key.categories), dtype=float) if key.categories else edges[1::2]
    if isinstance(colormap, FeatureColormap):
        colours = colormap.colours_of(values, legend)
    elif colormap:
        colours = colormap.map(values)
    else:
        colours = AVAILABLE_COLORMAPS[layer.colormap].map(positions_on(values, legend))
    return replace(key, colours=tuple(map(tuple, colours.tolist())))


def keys_in_view(viewer: Any, layer: Any) -> list[Key]:
    """Of the chosen layer, once it has results, and of its maps."""
    if layer is None or not state_of(layer).get("results") or layer.color_by not in layer.features:
        return []
    shown = [each for each in (layer, *companions_of(viewer, layer).values()) if each.visible]
    of_maps = [each.metadata[KEY]["key"] for each in shown if "key" in each.metadata[KEY]]
    tracks_are_shown = len(of_maps) < len(shown)
    return list(dict.fromkeys([key_of(layer), *of_maps] if tracks_are_shown else of_maps))


class CanvasLegend:
    def __init__(self, viewer: Any) -> None:
        self._viewer, self._visuals = ref(viewer), list[Any]()
        self._shown: tuple[Any, ...] = ()
        self.keys: list[Key] = []
        window = getattr(viewer, "window", None)
        self._canvas = getattr(
            getattr(getattr(window, "_qt_viewer", None), "canvas", None), "_scene_canvas", None
        )
        if self._canvas is not None:
            self._canvas.events.resize.connect(self._place)

    @property
    def available(self) -> bool:
        return self._canvas is not None

    def show(self, keys: list[Key]) -> None:
        from vispy.scene import visuals

        viewer, self.keys = self._viewer(), keys
        if self._canvas is None or viewer is None or self._shown == (shown := (keys, viewer.theme)):
            return
        self._shown, theme = shown, get_theme(viewer.theme)
        for visual in self._visuals:
            visual.parent = None
        colours = theme.text.as_hex(), theme.canvas.as_hex()
        images = [_rendered(key, *colours, self._canvas.pixel_scale) for key in keys]
        self._visuals = [visuals.Image(image, parent=self._canvas.scene) for image in images]
        for visual in self._visuals:
            visual.order = 10**7
            visual.set_gl_state("translucent", depth_test=False)
        self._place()

    def _place(self, _: Any = None) -> None:
        from vispy.visuals.transforms import STTransform

        canvas: Any = self._canvas
        top, size = _MARGIN, 1 / canvas.pixel_scale
        for visual in self._visuals:
            width, height = visual.size
            visual.transform = STTransform(
                (size, size), (canvas.size[0] - width * size - _MARGIN, top)
            )
            top += height * size + _MARGIN
        canvas.update()


_rendered = lru_cache(maxsize=16)(key_image)
