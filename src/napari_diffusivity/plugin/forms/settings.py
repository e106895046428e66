"""The fields that say how a layer's tracks are calibrated, and how sure its points are."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from napari.layers import Image, Points

from ...base.errors import InputError
from ...io.columns.source import Source
from ...io.layers.reading import glance_at
from ...io.layers.record import ORIGINAL_ID, layer_kind
from ...questions.options import declared
from ...workflow.checks import CHECKS
from ...workflow.loading import open_source
from ...workflow.settings import Settings
from ...workflow.settings_file import layer_reference
from ..canvas.colouring import state_of
from ..movies import Movie
from ..session import Session
from .calibration import CalibrationForm
from .option_fields import OptionFields
from .parts import button, group, layer_menu, listen, menu, tracks_menu
from .precision import FITTED, UncertaintyForm

_MORE = (
    "min_points",
    "errors",
    "error_scale",
    "skip_first",
    "stride",
    "cut_wrong_links",
    "remove_drift",
    "confidence",
    "method",
)
# Not a feature's name, since no file gives one with a line break.
ON_MOVIE = "\nmovie"


class SettingsForm:
    """Shows the settings of the chosen layer, and keeps each layer's own."""

    def __init__(self, session: Session) -> None:
        self._session, viewer = session, session.viewer
        self.layer = tracks_menu(session)
        self.movie = layer_menu(
            viewer,
            "Movie",
            "Lays the tracks on this movie, in space and time. D does not change.",
            (Image,),
            nothing="none",
        )
        self.errors_on = layer_menu(
            viewer,
            "Errors are on",
            "Trackers often drop the errors. They can come from a Points layer, matched by frame "
            "and position.",
            (Points,),
            nothing="the tracks",
        )
        self.uncertainty, self.calibration = UncertaintyForm(), CalibrationForm()
        self._brightness_choices: list[tuple[str, str | None]] = [("the usual features", None)]
        self.brightness = menu(
            "Brightness",
            "What the errors are learnt from. Dim spots are less sure.",
            lambda _: self._brightness_choices,
        )
        self.more = OptionFields(viewer, {name: declared(Settings)[name] for name in _MORE})
        self.min_points = self.more.fields["min_points"]
        self.more_button = button(
            "More options", "Show or hide the rarer options.", self._toggle_more
        )
        self._is_open = False
        mode, features, constant, kind = self.uncertainty.fields
        self._rare = (
            kind,
            self.calibration.length_scale,
            self.errors_on,
            *self.more.fields.values(),
        )
        usual = (self.movie, mode, features, constant, self.brightness, *self.calibration.fields)
        self.widget = group(*usual, *self._rare)
        # What has no field here: the filter, and how the file was opened.
        self.rest = Settings()
        self.on_edit: Callable[[], None] = lambda: None
        self._shown: Any = None
        self._filling = False
        self._drafts: dict[Any, Settings] = {}
        self._movies: dict[Any, Any] = {}
        self._watched: set[Any] = set()
        self.errors_on.changed.connect(lambda: self._show_errors(Settings()))
        self.movie.changed.connect(self._on_movie_chosen)
        for field in (*usual, *self._rare):
            field.changed.connect(self._on_edited)
        events = viewer.layers.events
        listen(self.widget, [events.inserted, events.removed], self._arrange)
        listen(self.widget, [session.layer_chosen], self._on_layer_chosen)
        self._on_layer_chosen()

    @property
    def settings(self) -> Settings:
        points, brightness = self.errors_on.value, self.brightness.value
        return replace(
            self.rest,
            **self.calibration.options,
            **self.uncertainty.options,
            **self.more.values,
            brightness=None if brightness == ON_MOVIE else brightness,
            errors_from=self.rest.errors_from if points is None else _origin(points),
        )

    def gave(self, used: Settings) -> bool:
        """Whether the fields are as they were for these settings."""
        same = replace(self._typed(), filter=used.filter) == self.calibration.without_prefilled(
            used
        )
        return same and self.brightness.value != ON_MOVIE

    def movie_to_measure(self) -> Movie | None:
        if self.brightness.value != ON_MOVIE:
            return None
        if self.movie.value is None:
            raise InputError('To measure the brightness, choose the "Movie".')
        return Movie.of(self._session.viewer, self.movie.value, self._shown.ndim)

    def show(self, settings: Settings) -> None:
        """Fill the fields from these settings, and from the layer where they are silent."""
        matches = [
            each
            for each in self.errors_on.choices
            if each is not None and _origin(each) == settings.errors_from
        ]
        with self._quietly():
            with self.errors_on.changed.blocked():
                self.errors_on.value = matches[0] if matches else None
            self.rest = replace(settings, errors_from=None) if matches else settings
            self.more.show({name: getattr(settings, name) for name in _MORE})
            self.calibration.show(_readable(self._shown), settings, self.movie.value is not None)
            self._show_errors(settings)

    def remember(self, layer: Any, settings: Settings, source: Source) -> None:
        """Keep settings on the layer, less what it states itself and may later state otherwise."""
        state_of(layer)["settings"] = self.calibration.without_stated(settings, source).to_dict()
        self._drafts.pop(layer.unique_id, None)
        if layer is self._shown:
            self.calibration.confirm()

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        was_filling, self._filling = self._filling, True
        try:
            yield
        finally:
            self._filling = was_filling
        self._on_edited()

    def _on_edited(self) -> None:
        if not self._filling:
            self._arrange()
            self.on_edit()

    def _toggle_more(self) -> None:
        self._is_open = not self._is_open
        self._arrange()

    def _arrange(self) -> None:
        """Rare options show on request, or once they act unless a check's line shows them."""
        fitted, errors = self.uncertainty.mode.value == FITTED, self.more.fields["errors"].value
        defaults = {
            field: "" if field.widget_type == "LineEdit" else getattr(Settings, name)
            for name, field in self.more.fields.items()
        }
        defaults |= {
            self.uncertainty.kind: "sigma",
            self.calibration.length_scale: "",
            self.errors_on: None,
        }
        in_lines = [self.more.fields[name] for check in CHECKS for name in check.mends]
        for field, default in defaults.items():
            field.visible = self._is_open or (field.value != default and field not in in_lines)
        self.errors_on.visible = len(self.errors_on.choices) > 1 and (
            self._is_open or fitted or self.errors_on.value is not None
        )
        self.movie.visible = len(self.movie.choices) > 1
        self.brightness.visible = self._is_open or fitted or errors in ("brightness", "best")
        self.more_button.text = "Fewer options" if self._is_open else "More options"

    def _show_errors(self, settings: Settings) -> None:
        holder = self._shown if self.errors_on.value is None else self.errors_on.value
        with self._quietly():
            self.uncertainty.show(
                _readable(self.rest.errors_from or holder), settings, _results(holder)
            )
            features = (
                self._shown.features.select_dtypes("number") if self._shown is not None else []
            )
            names = [
                n for n in features if n not in (*_results(self._shown), "track_id", ORIGINAL_ID)
            ]
            names = list(dict.fromkeys([*names, *filter(None, [settings.brightness])]))
            self._brightness_choices[1:] = [
                ("measure it on the movie", ON_MOVIE),
                *((n, n) for n in names),
            ]
            self.brightness.reset_choices()
            self.brightness.value = settings.brightness

    def _on_layer_chosen(self) -> None:
        if self._shown is not None:
            with suppress(InputError):
                self._drafts[self._shown.unique_id] = self._typed()
        self._shown = layer = self._session.layer
        with self.movie.changed.blocked():
            self.movie.reset_choices()
            movie = None if layer is None else self._movies.get(layer.unique_id)
            self.movie.value = movie if movie in self.movie.choices else None
        if layer is None:
            self.show(Settings())
            return
        if layer.unique_id not in self._watched:
            self._watched.add(layer.unique_id)
            listen(self.widget, [layer.events.scale, layer.events.units], self._on_recalibrated)
            listen(self.widget, [layer.events.properties], self._on_features_changed)
        saved = state_of(layer).get("settings", {})
        self.show(self._drafts.get(layer.unique_id) or Settings.from_dict(saved))

    def _typed(self) -> Settings:
        return self.calibration.without_prefilled(self.settings)

    def _on_movie_chosen(self) -> None:
        if self._shown is not None:
            self._movies[self._shown.unique_id] = self.movie.value
            self._on_recalibrated()

    def _on_recalibrated(self) -> None:
        if self._shown is not None and not state_of(self._shown).get("moving"):
            with suppress(InputError), self._quietly():
                self.calibration.show(
                    _readable(self._shown), self._typed(), self.movie.value is not None
                )

    def _on_features_changed(self) -> None:
        with suppress(InputError):
            self._show_errors(self.settings)


def _results(layer: Any) -> list[str]:
    return state_of(layer).get("results", []) if layer is not None else []


def _origin(points: Any) -> str:
    """The file that a Points layer came from, so that the command line can find its errors."""
    return state_of(points).get("path") or layer_reference(points)


def _readable(source: Any) -> Source | None:
    """None if it cannot be read; running then says why."""
    with suppress(InputError):
        if source is not None:
            return glance_at(source) if layer_kind(source) else open_source(source)
    return None
