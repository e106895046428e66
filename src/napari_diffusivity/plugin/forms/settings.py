"""The fields of the Estimate tab. Each layer keeps its own settings."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from napari.layers import Image

from ...base.errors import InputError
from ...io.columns.source import Source
from ...questions.options import declared
from ...workflow.settings import Settings, overridden
from ..canvas.colouring import state_of
from ..movies import LayerMovie, movie_under
from ..session import Session
from . import calibration
from .calibration import CALIBRATION, CalibrationForm, carried_over, without_stated
from .only_in import OnlyInForm
from .option_fields import OptionFields
from .parts import (
    Fold,
    button,
    choose_quietly,
    column,
    delayed,
    group,
    layer_menu,
    listen,
    put_cursor_in,
)
from .precision import ON_MOVIE, PrecisionForm, readable

_RARE = ("min_points", "skip_first", "stride", "confidence", "method")
# The tab has a line of its own for these, while they are in use.
_FIXES = ("cut_wrong_links", "remove_drift")


class SettingsForm:
    def __init__(self, session: Session, load_settings: Callable[[], None]) -> None:
        self._session, viewer = session, session.viewer
        self._shown: Any = None
        # What has no field here, such as how the file was opened.
        self._rest = Settings()
        # By layer: what was typed but not yet run, and the values carried over from other tracks.
        self._drafts: dict[Any, Settings] = {}
        self._carried: dict[Any, dict[str, Any]] = {}
        self._watched: set[Any] = set()

        self.calibration = CalibrationForm()
        self.precision = PrecisionForm(viewer, self._on_precision_edited)
        self.only_in = OnlyInForm(session, lambda: self._shown, self._on_edited)
        self.movie = layer_menu(
            viewer,
            "Movie",
            "Lays the tracks on this movie, in space and time. D does not change.",
            (Image,),
            [("none", None)],
        )
        self.rare = OptionFields(
            viewer, {name: declared(Settings)[name] for name in _RARE + _FIXES}
        )
        load = button(
            "Load settings…", "Fill the fields from an export's JSON file.", load_settings
        )
        further = [self.calibration.length_scale, *self.rare.fields.values()]
        self.more = Fold(
            "More options",
            "The movie under the tracks, saved settings, and options that are seldom needed.",
            column(group(self.movie, *further), load),
        )
        usual = group(*self.calibration.rows, self.only_in.widget)
        self.widget = column(usual, self.precision.fold.button, self.precision.fold.body)

        # Filling the fields changes many at once, and they are inconsistent until the last.
        self._announce_soon = delayed(self.widget, session.fields_changed.emit)
        self.movie.changed.connect(self._on_movie_chosen)
        for field in (*self.calibration.rows, *further):
            field.changed.connect(self._on_edited)
        listen(self.widget, [session.layer_chosen], self._on_layer_chosen)
        self._on_layer_chosen()

    @property
    def settings(self) -> Settings:
        return replace(self._without_region(), **self.only_in.options)

    def for_other_files(self) -> Settings:
        """The settings, less all that belongs to this layer's own file, movie or cell."""
        own = [name for name in CALIBRATION if self.calibration.origin_of(name).startswith("from")]
        own += ["errors_from", "fitted_errors", "region"]
        if self.precision.is_as_detected:
            own += ["sigma", "variance"]
        frames = self.only_in.frames.value.strip() or None
        return replace(self._without_region(), frames=frames, **dict.fromkeys(own))  # type: ignore[arg-type]

    def gave(self, used: Settings) -> bool:
        """Whether the fields are as they were for these settings."""
        try:
            now = replace(self.settings, filter=used.filter)
        except InputError:
            return False
        typed = self.calibration.without_prefilled
        return typed(now) == typed(used) and self.precision.brightness.value != ON_MOVIE

    def finish_editing(self) -> None:
        """Before a run. The folds close, to leave room for the result."""
        self.only_in.finish_drawing()
        self.precision.require_complete()
        for fold in (self.precision.fold, self.more):
            fold.set_open(False)

    def movie_to_measure(self) -> LayerMovie | None:
        if self.precision.brightness.value != ON_MOVIE:
            return None
        if self.movie.value is None:
            raise InputError('To measure the brightness, choose the "Movie" under "More options".')
        return LayerMovie.of(self._session.viewer, self.movie.value, self._shown.ndim)

    def show(self, settings: Settings) -> None:
        """Fill the fields from these settings, and from the layer where they are silent."""
        self.rare.show({name: getattr(settings, name) for name in self.rare.fields})
        self._show_calibration(settings)
        self.precision.show(self._shown, settings)
        self.only_in.show(settings.region, settings.frames)
        # This comes last, since a change to the precision's fields drops part of it.
        self._rest = settings
        if self._session.findings and self._session.findings.filter != settings.filter:
            self._session.set_filter(settings.filter)
        self._on_edited()

    def change(self, changes: Mapping[str, Any]) -> None:
        self.show(overridden(self.calibration.without_prefilled(self.settings), dict(changes)))

    def remember(self, layer: Any, settings: Settings, source: Source) -> None:
        """Keep settings on the layer, less what it states itself and may later state otherwise."""
        state_of(layer)["settings"] = without_stated(settings, source).to_dict()
        self._drafts.pop(layer.unique_id, None)
        if any(getattr(settings, name) is not None for name in CALIBRATION):
            self._session.last_calibration = settings

    def put_cursor_in(self, setting: str) -> None:
        fields = {name: getattr(self.calibration, name) for name in (*CALIBRATION, "length_scale")}
        fields |= self.rare.fields | self.precision.model.fields
        fields |= {"region": self.only_in.region, "frames": self.only_in.frames}
        put_cursor_in(fields.get(setting, self.precision.mode), [self.more, self.precision.fold])

    def put_cursor_in_first_gap(self) -> None:
        """So that the user can type the missing calibration at once."""
        missing = [name for name in CALIBRATION if self.calibration.origin_of(name) == "not set"]
        if missing and self._session.findings is None and self.widget.native.isVisible():
            self.put_cursor_in(missing[0])

    def _without_region(self) -> Settings:
        findings = self._session.findings
        return replace(
            self._rest,
            **self.calibration.options,
            **self.precision.options,
            **self.rare.values,
            filter=findings.filter if findings else self._rest.filter,
        )

    def _show_calibration(self, settings: Settings) -> None:
        layer = self._shown
        state = {} if layer is None else state_of(layer)
        carried = {} if layer is None else self._carried.get(layer.unique_id, {})
        offered = {name: (value, calibration.LAST_USED) for name, value in carried.items()}
        for name, value in state.get("recorded", {}).items():
            offered[name] = value, calibration.FROM_MOVIE
        stated_by = calibration.FROM_FILE if state.get("path") else calibration.FROM_LAYER
        self.calibration.show(
            readable(layer),
            settings,
            offered,
            stated_by=calibration.FROM_MOVIE if "recorded" in state else stated_by,
            for_movie=self.movie.value is not None,
        )

    def _on_precision_edited(self) -> None:
        """A precision that the diagnosis fitted would override the user's choice."""
        corrections = (self._rest.corrections or {}).items()
        kept = {
            name: value for name, value in corrections if name not in ("precision", "brightness")
        }
        self._rest = replace(self._rest, corrections=kept or None)
        self._on_edited()

    def _on_edited(self) -> None:
        values = {name: self.rare.fields[name].value for name in _RARE}
        n_set = sum(value != getattr(Settings, name) for name, value in values.items())
        if self.calibration.length_scale.value.strip():
            n_set += 1
        self.more.set_title(f"More options ({n_set} set)" if n_set else "More options")
        self._announce_soon()

    def _on_layer_chosen(self) -> None:
        self._keep_draft()
        self._shown = layer = self._session.layer
        choose_quietly(self.movie, movie_under(self._session.viewer, layer))
        if layer is None:
            self.show(Settings())
            return
        key, state = layer.unique_id, state_of(layer)
        settings = self._drafts.get(key) or Settings.from_dict(state.get("settings", {}))
        if key not in self._watched:
            self._watched.add(key)
            listen(self.widget, [layer.events.scale, layer.events.units], self._on_recalibrated)
            listen(self.widget, [layer.events.properties], self._on_features_changed)
            if not state.get("results"):
                last = self._session.last_calibration
                self._carried[key] = carried_over(last, readable(layer), settings)
                settings = replace(settings, **self._carried[key])
        self.show(settings)

    def _keep_draft(self) -> None:
        if self._shown is None:
            # What was typed before there were any tracks is meant for the first that come.
            if any(self.calibration.options.values()):
                self._session.last_calibration = self.calibration.settings
            return
        saved = Settings.from_dict(state_of(self._shown).get("settings", {}))
        with suppress(InputError):
            typed = self.calibration.without_prefilled(self.settings)
            self._drafts[self._shown.unique_id] = replace(typed, filter=saved.filter)

    def _on_movie_chosen(self) -> None:
        if self._shown is not None:
            movie = self.movie.value
            state_of(self._shown)["movie"] = None if movie is None else str(movie.unique_id)
            self._on_recalibrated()

    def _on_recalibrated(self) -> None:
        if self._shown is not None and not state_of(self._shown).get("moving"):
            self._show_calibration(self.calibration.without_prefilled(self.calibration.settings))
            self._on_edited()

    def _on_features_changed(self) -> None:
        with suppress(InputError):
            settings = self._without_region()
            self.precision.show(self._shown, settings)
            self._rest = settings
