"""A question's options as fields."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import create_widget
from napari import layers

from ...base.errors import InputError
from ...base.units import pretty
from ...base.wording import named
from ...questions.options import LENGTH, Option
from ...tracks.trajectories import Trajectories, origin_of, track_of_point
from ...workflow.settings_file import layer_reference
from .parts import choose_quietly, layer_menu, menu, text_field

# A feature with more values than this, on a sample of rows, measures something and is no group.
MOST_GROUPS = 200
_SAMPLED_ROWS = 5000


class OptionFields:
    def __init__(self, viewer: Any, options: dict[str, Option]) -> None:
        self._options = {
            name: each for name, each in options.items() if each.saved and each.in_napari
        }
        self._groups: list[str] = []
        self.fields = {
            name: _field(viewer, each, self._groups) for name, each in self._options.items()
        }
        self._unit = ""
        self.show_unit("um")

    @property
    def values(self) -> dict[str, Any]:
        return {name: self.value_of(name) for name in self.fields}

    def usual_and_advanced(self) -> tuple[list[Any], list[Any]]:
        advanced = [self.fields[name] for name, each in self._options.items() if each.advanced]
        return [field for field in self.fields.values() if field not in advanced], advanced

    def offer_groups(self, tracks: Trajectories, results: list[str]) -> None:
        """Fill the menus of columns that can group these tracks, which our ``results`` cannot."""
        menus = [self.fields[name] for name, each in self._options.items() if each.feature]
        if menus:
            self._groups[:] = [name for name in grouping_columns(tracks) if name not in results]
        for field in menus:
            choose_quietly(field, field.value)

    def show(self, values: Mapping[str, Any]) -> None:
        # Layers come last, so that a missing one leaves the rest filled in.
        for name in sorted(
            values.keys() & self.fields.keys(), key=lambda n: self._options[n].layers
        ):
            option, field, value = self._options[name], self.fields[name], values[name]
            if option.layers:
                # Version 1 settings give the layer's bare name.
                same = [
                    c for c in field.choices if value in (layer_reference(c), c.name, c.source.path)
                ]
                if not same:
                    raise InputError(
                        f"The settings used {value} as {named(name)}. Add it as a layer, and "
                        "choose it."
                    )
                field.value = same[0]
            elif option.feature:
                if value not in (None, *self._groups):
                    self._groups.append(value)
                field.reset_choices()
                field.value = value
            elif option.repeated:
                field.value = ", ".join(value)
            elif field.widget_type == "LineEdit":
                field.value = "" if value is None else value
            else:
                try:
                    field.value = value
                except ValueError as error:
                    raise InputError(f"{named(name)} cannot be {value!r}.") from error

    def show_unit(self, length_unit: str) -> None:
        if length_unit != self._unit:
            self._unit = length_unit
            for name, option in self._options.items():
                if option.unit == LENGTH:
                    self.fields[name].label = f"{option.label} ({pretty(length_unit)})"
                    self.fields[name].value = option.suggested.get(length_unit, "")

    def value_of(self, name: str) -> Any:
        option, value = self._options[name], self.fields[name].value
        if self.fields[name].widget_type != "LineEdit":
            return value
        if option.repeated:
            return tuple(part.strip() for part in value.split(",") if part.strip())
        try:
            return option.typed_as(value.strip()) if value.strip() else None
        except ValueError as error:
            raise InputError(f"{named(name)} must be a number, not {value!r}.") from error


def grouping_columns(tracks: Trajectories) -> list[str]:
    """The features that are constant along tracks, and have few values."""
    origin = origin_of(tracks)
    if origin.features is None:
        return list(origin.labels)
    rows = origin.features.take(origin.row[:_SAMPLED_ROWS])
    track = track_of_point(tracks)[:_SAMPLED_ROWS]
    is_constant = rows.groupby(track).nunique().max() <= 1
    return list(
        dict.fromkeys(
            [*origin.labels, *rows.columns[is_constant & (rows.nunique() <= MOST_GROUPS)]]
        )
    )


def _field(viewer: Any, option: Option, groups: list[str]) -> Any:
    label = f"{option.label} ({option.unit})" if option.unit else option.label
    if option.layers:
        kinds = tuple(getattr(layers, kind.capitalize()) for kind in option.layers)
        return layer_menu(viewer, label, option.help, kinds)
    if option.feature:
        return menu(label, option.help, lambda _: [(option.empty, None), *((n, n) for n in groups)])
    if option.choices:
        choices = [(option.empty, None)] if option.empty else []
        field = menu(label, option.help, [*choices, *((str(c), c) for c in option.choices)])
        field.value = option.default if option.start is None else option.start
        return field
    if option.typed_as is str or option.default is None:
        return text_field(label, option.help, option.empty)
    limits = (
        {} if option.typed_as is bool else dict(zip(("min", "max"), option.limits, strict=True))
    )
    field = create_widget(
        option.default, option.typed_as, label=label, options={"tooltip": option.help, **limits}
    )
    if option.typed_as is float:
        field.step = (option.limits[1] - option.limits[0]) / 50
        field.native.setDecimals(4)
    return field
