"""A question's options as fields."""

from typing import Any

from magicgui.widgets import create_widget
from napari import layers

from ...base.errors import InputError
from ...base.units import pretty
from ...base.wording import named
from ...questions.options import LENGTH, Option
from ...workflow.settings_file import layer_reference
from .parts import layer_menu, menu, text_field


class OptionFields:
    def __init__(self, viewer: Any, options: dict[str, Option]) -> None:
        self._options = {
            name: each for name, each in options.items() if each.saved and each.in_napari
        }
        self.fields = {name: _field(viewer, each) for name, each in self._options.items()}
        self._unit = ""
        self.show_unit("um")

    @property
    def values(self) -> dict[str, Any]:
        return {name: self._value(name) for name in self.fields}

    def show(self, values: dict[str, Any]) -> None:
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
            elif field.widget_type == "LineEdit":
                field.value = (
                    ", ".join(value) if option.repeated else "" if value is None else value
                )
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

    def _value(self, name: str) -> Any:
        option, value = self._options[name], self.fields[name].value
        if self.fields[name].widget_type != "LineEdit":
            return value
        if option.repeated:
            return tuple(part.strip() for part in value.split(",") if part.strip())
        try:
            return option.typed_as(value.strip()) if value.strip() else None
        except ValueError as error:
            raise InputError(f"{named(name)} must be a number, not {value!r}.") from error


def _field(viewer: Any, option: Option) -> Any:
    label = f"{option.label} ({option.unit})" if option.unit else option.label
    if option.layers:
        kinds = tuple(getattr(layers, kind.capitalize()) for kind in option.layers)
        return layer_menu(viewer, label, option.help, kinds)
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
