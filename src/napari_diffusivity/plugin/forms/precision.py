"""One line that says where the localization precision comes from, and the fields behind it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from napari.layers import Points
from qtpy.QtWidgets import QSizePolicy

from ...base.errors import InputError
from ...io.calibration.uncertainty import detect, is_constant, per_axis
from ...io.columns.source import Source
from ...io.layers.reading import glance_at
from ...io.layers.record import ORIGINAL_ID, layer_kind
from ...questions.options import declared
from ...tracks.records import AXES
from ...workflow.loading import open_source
from ...workflow.settings import Settings
from ...workflow.settings_file import layer_reference
from ..canvas.colouring import state_of
from .option_fields import OptionFields
from .parts import Fold, choose_quietly, group, layer_menu, menu, row, text_field

SHARED, EACH, CONSTANT, FITTED = (
    "one feature for all axes",
    "one feature for each axis",
    "a constant",
    "fit it from the tracks",
)
# Not a feature's name, since no file gives one with a line break.
ON_MOVIE = "\nmovie"
_MODEL = ("errors", "error_scale")


class PrecisionForm:
    def __init__(self, viewer: Any, on_edit: Callable[[], None]) -> None:
        self._layer: Any = None
        self._axes: list[str] = []
        self._names: list[str] = []
        self._modes = [CONSTANT]
        self._brightness_names: list[str] = []
        self._detected: dict[str, tuple[str, str]] | None = {}
        # A file of localizations that settings name, and that is not open as a layer.
        self._errors_file: str | None = None
        # Choices come from functions, since napari resets every menu when its layers change.
        self.mode = menu("Take it from", "Where each point's precision is.", lambda _: self._modes)
        self.features = {axis: self._feature_menu(axis) for axis in AXES}
        self._features_row = row(*self.features.values(), label="Feature")
        self.constant = text_field(
            "Precision (µm)",
            'Along one axis, or "30 nm". With no pixel size it is in pixels; a variance is in the '
            "square. 0 means exact positions.",
            "such as 0.03",
        )
        self.kind = menu(
            "Given as",
            "Most programs report a standard deviation.",
            [("standard deviation", "sigma"), ("variance", "variance")],
        )
        self.errors_on = layer_menu(
            viewer,
            declared(Settings)["errors_from"].label,
            "Trackers often drop the precisions. They can come from a Points layer of the "
            "localizations, matched by frame and position.",
            (Points,),
            [("the tracks", None)],
        )
        self.brightness = menu(
            "Brightness",
            "What a fitted precision follows. Dim spots are located less precisely.",
            lambda _: [
                ("the usual features", None),
                ("measure it on the movie", ON_MOVIE),
                *((name, name) for name in self._brightness_names),
            ],
        )
        self.model = OptionFields(viewer, {name: declared(Settings)[name] for name in _MODEL})
        fields = [self.mode, self._features_row, self.constant, self.kind, self.errors_on]
        fields += [*self.model.fields.values(), self.brightness]
        self.fold = Fold("", "The localization precision (σ). Click to change it.", group(*fields))
        self.fold.body.margins = (12, 0, 0, 4)
        self.fold.button.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.errors_on.changed.connect(self._on_points_chosen)
        for field in fields:
            field.changed.connect(self._arrange)
            field.changed.connect(on_edit)

    @property
    def options(self) -> dict[str, Any]:
        points, brightness = self.errors_on.value, self.brightness.value
        return {
            "sigma": None,
            "variance": None,
            self.kind.value: self._given(),
            "errors_from": self._errors_file if points is None else _origin(points),
            "brightness": None if brightness == ON_MOVIE else brightness,
            **self.model.values,
        }

    @property
    def is_as_detected(self) -> bool:
        """Whether the chosen features are those that would be found without naming them."""
        found = {axis: name for axis, (_, name) in (self._detected or {}).items()}
        return self.mode.value in (SHARED, EACH) and self._chosen_features() == found

    def require_complete(self) -> None:
        value = self._given()
        if value == "" or (isinstance(value, list) and "" in value):
            self.fold.set_open(True)
            wanted = "Type the value" if self.mode.value == CONSTANT else "Choose the feature"
            raise InputError(f'{wanted} under "Precision".')

    def show(self, layer: Any, settings: Settings) -> None:
        """Fill the fields from the settings, and from the Tracks layer where they are silent."""
        self._layer = layer
        same = [
            each for each in self.errors_on.choices[1:] if _origin(each) == settings.errors_from
        ]
        choose_quietly(self.errors_on, same[0] if same else None)
        self._errors_file = None if same else settings.errors_from
        self.model.show({name: getattr(settings, name) for name in _MODEL})
        numbers = [] if layer is None else layer.features.select_dtypes("number")
        names = [
            name for name in numbers if name not in (*_results(layer), "track_id", ORIGINAL_ID)
        ]
        self._brightness_names = list(dict.fromkeys(filter(None, [*names, settings.brightness])))
        choose_quietly(self.brightness, settings.brightness)
        self._show_source(settings)

    def _feature_menu(self, axis: str) -> Any:
        return menu(
            axis,
            f"The precision in {axis}, in the unit of the coordinates unless its name gives one.",
            lambda _: [("choose…", ""), *((name, name) for name in self._names)],
        )

    def _chosen_features(self) -> dict[str, str]:
        is_shared = self.mode.value == SHARED
        return {axis: self.features["x" if is_shared else axis].value for axis in self._axes}

    def _given(self) -> str | list[str] | None:
        """The value of the setting sigma or variance."""
        if self.mode.value == CONSTANT:
            values = [part.strip() for part in self.constant.value.split(" x ")]
            return values if len(values) > 1 else values[0]
        if self.mode.value == SHARED:
            return self.features["x"].value
        # No one setting fits detected columns of both kinds, so detection is left to run again.
        has_both_kinds = len({kind for kind, _ in (self._detected or {}).values()}) > 1
        if self.mode.value == FITTED or (has_both_kinds and self.is_as_detected):
            return None
        return list(self._chosen_features().values())

    def _on_points_chosen(self) -> None:
        self._errors_file = None
        self._show_source(Settings())

    def _show_source(self, settings: Settings) -> None:
        holder = self._layer if self.errors_on.value is None else self.errors_on.value
        source = readable(self._errors_file or holder)
        self._axes = list(source.position) if source else []
        columns = source.features.dtypes.items() if source else []
        ours = _results(holder)
        self._names = [str(n) for n, dtype in columns if dtype.kind in "iufO" and n not in ours]
        self._detected = _detected(source)
        self._modes = [SHARED, EACH, CONSTANT, *([FITTED] if self._detected == {} else [])]

        kind = "sigma" if settings.variance is None else "variance"
        given = getattr(settings, kind)
        values = given if isinstance(given, list | tuple) else [given]
        names = {axis: name for axis, (_, name) in (self._detected or {}).items()}
        if source is None or given is None:
            mode = SHARED if len(set(names.values())) == 1 else EACH
            mode = FITTED if self._detected == {} else mode
            kind = min((kind for kind, _ in (self._detected or {}).values()), default="sigma")
        elif given == "" and self.mode.value == CONSTANT:
            mode = CONSTANT
        elif all(is_constant(source, value) for value in values):
            mode, self.constant.value = CONSTANT, " x ".join(map(str, values))
        else:
            mode, names = SHARED if len(values) == 1 else EACH, _named(source, given, kind)
        for axis, feature in self.features.items():
            choose_quietly(feature, names[axis] if names.get(axis) in self._names else "")
        choose_quietly(self.mode, mode)
        self.kind.value = kind
        self._arrange()

    def _arrange(self) -> None:
        mode = self.mode.value
        self._features_row.visible = mode in (SHARED, EACH)
        self._features_row.label = (
            f"Feature ({', '.join(self._axes)})" if mode == EACH else "Feature"
        )
        for axis, feature in self.features.items():
            feature.visible = axis in self._axes if mode == EACH else axis == "x"
        self.constant.visible = mode == CONSTANT
        self.kind.visible = mode != FITTED
        self.fold.set_title(f"Precision: {self._summary()}")

    def _summary(self) -> str:
        model, factor = (self.model.fields[name].value for name in _MODEL)
        features = dict.fromkeys(self._chosen_features().values())
        if self.brightness.value == ON_MOVIE or model == "brightness":
            text = "fitted from the brightness"
        elif self.mode.value == FITTED or model == "constant":
            text = "fitted from the tracks"
        elif model == "best":
            text = "the model that fits best"
        elif self.mode.value == CONSTANT:
            text = f"constant: {self.constant.value.strip() or 'type it'}"
        elif all(features):
            text = f"from {', '.join(features)}{', rescaled' if model == 'scaled' else ''}"
        else:
            text = "choose its feature"
        return f"{text} × {factor}" if factor.strip() else text


def readable(layer_or_file: Any) -> Source | None:
    """None if it cannot be read. Running then says why."""
    with suppress(InputError):
        if layer_kind(layer_or_file):
            return glance_at(layer_or_file)
        if layer_or_file is not None:
            return open_source(layer_or_file)
    return None


def _results(layer: Any) -> list[str]:
    """The features that we wrote, none of which is a precision."""
    return [] if layer is None else state_of(layer).get("results", [])


def _origin(points: Any) -> str:
    """The file that a Points layer came from, so that the command line can find its precisions."""
    return state_of(points).get("path") or layer_reference(points)


def _detected(source: Source | None) -> dict[str, tuple[str, str]] | None:
    """None where the columns leave a question, which the user must then answer."""
    try:
        return detect(source) if source else {}
    except InputError:
        return None


def _named(source: Source, given: Any, kind: str) -> dict[str, str]:
    try:
        return per_axis(source, given, kind)
    except InputError:
        return {}
