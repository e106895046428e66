"""The fields that say where each point's localization error comes from."""

from typing import Any

from ...base.errors import InputError
from ...io.calibration.uncertainty import detect, is_constant, per_axis
from ...io.columns.source import Source
from ...tracks.records import AXES
from ...workflow.settings import Settings
from .parts import menu, row, text_field

SHARED, EACH, CONSTANT, FITTED = (
    "one feature for all axes",
    "one feature for each axis",
    "a constant",
    "fit it from the tracks",
)


class UncertaintyForm:
    def __init__(self) -> None:
        self.mode = menu("Uncertainty", "Where each point's localization error comes from.")
        unit = "It is in the unit of the coordinates, unless its name gives one."
        self.features = {axis: menu(axis, f"The error in {axis}. {unit}") for axis in AXES}
        self._features_row = row(*self.features.values(), label="Feature")
        self.constant = text_field(
            "Error (µm)",
            'Along one axis, or "30 nm". With no pixel size it is in pixels; a variance is in the '
            "square. 0 means exact positions.",
            "such as 0.03",
        )
        self.kind = menu(
            "Given as",
            "Most tools report a standard deviation.",
            [("standard deviation", "sigma"), ("variance", "variance")],
        )
        self.fields = (self.mode, self._features_row, self.constant, self.kind)
        self._axes: list[str] = []
        self._names: list[str] = []
        self._modes = [CONSTANT]
        # Choices come from functions, since napari resets every menu when its layers change.
        self.mode.choices = lambda _: self._modes
        for feature in self.features.values():
            feature.choices = lambda _: [("choose…", ""), *((name, name) for name in self._names)]
        self._mixed_kinds: list[str] | None = None
        self.mode.changed.connect(self._arrange)

    @property
    def options(self) -> dict[str, Any]:
        value: Any = None
        if self.mode.value == CONSTANT:
            parts = [part.strip() for part in self.constant.value.split(" x ")]
            value = parts if len(parts) > 1 else parts[0]
        elif self.mode.value == SHARED:
            value = self.features["x"].value
        elif self.mode.value == EACH:
            value = [self.features[axis].value for axis in self._axes]
            # No one kind fits detected columns of both kinds, so detection is left to run again.
            value = None if value == self._mixed_kinds else value
        return {"sigma": None, "variance": None, self.kind.value: value}

    def require_complete(self) -> None:
        value = self.options[self.kind.value]
        if value == "" or (isinstance(value, list) and "" in value):
            wanted = (
                "Type the error" if self.mode.value == CONSTANT else "Choose the error's feature"
            )
            raise InputError(f"{wanted} under Uncertainty.")

    def show(self, source: Source | None, settings: Settings, results: list[str]) -> None:
        """``results`` are features that we wrote, none of which is an error."""
        self._axes = list(source.position) if source else []
        columns = source.features.dtypes.items() if source else []
        self._names = [str(n) for n, dtype in columns if dtype.kind in "iufO" and n not in results]
        detected = _detected(source)
        self._modes = [SHARED, EACH, CONSTANT] + ([FITTED] if detected == {} else [])
        for widget in (self.mode, *self.features.values()):
            widget.reset_choices()

        kind = "sigma" if settings.variance is None else "variance"
        given = getattr(settings, kind)
        names = {axis: name for axis, (_, name) in (detected or {}).items()}
        kinds = {found for found, _ in (detected or {}).values()}
        self._mixed_kinds = list(names.values()) if len(kinds) > 1 else None
        values = given if isinstance(given, list | tuple) else [given]
        if source is None or given is None:
            mode = FITTED if detected == {} else SHARED if len(set(names.values())) == 1 else EACH
            kind = min(kinds, default="sigma")
        elif all(is_constant(source, value) for value in values) or given == "" == self._typed():
            mode, self.constant.value = CONSTANT, " x ".join(map(str, values))
        else:
            mode, names = SHARED if len(values) == 1 else EACH, _named(source, given, kind)
        for axis, feature in self.features.items():
            feature.value = names.get(axis) if names.get(axis) in self._names else ""
        self.mode.value, self.kind.value = mode, kind
        self._arrange()

    def _typed(self) -> str | None:
        return self.constant.value if self.mode.value == CONSTANT else None

    def _arrange(self) -> None:
        mode = self.mode.value
        self._features_row.visible = mode in (SHARED, EACH)
        self._features_row.label = (
            f"Feature ({', '.join(self._axes)})" if mode == EACH else "Feature"
        )
        for axis, feature in self.features.items():
            feature.visible = axis in self._axes if mode == EACH else axis == "x"
        self.constant.visible = mode == CONSTANT
        self.kind.enabled = mode != FITTED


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
