"""Read localizations, with their calibration, from a Tracks or Points layer."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.notices import warning
from ...base.units import Unit, physical_unit
from ...base.wording import named
from ...tracks.records import AXES
from ..calibration.clocks import MIN_STEP_IN_MS, all_whole
from ..columns.assigning import settle_rows
from ..columns.choosing import GROUP, Columns, check_roles, find_column, is_unused
from ..columns.names import candidates, distinct
from ..columns.numbers import as_numbers
from ..columns.source import Measure, Source
from ..table import stored_notices
from .record import ORIGINAL_ID, LayerRecord, own_geometry, record_of_layer, track_ids_of

# Enough rows to show a layer's columns and calibration, and few enough to read at once.
_GLANCE_ROWS = 5000


def source_of_record(record: LayerRecord, columns: Columns | None = None) -> Source:
    state, options = record.state, own_geometry(record.options)
    features = record.features.set_axis(distinct(record.features.columns), axis=1)
    data = record.data[:, 1:] if record.kind == "tracks" else record.data
    if len(data) == 0:
        raise InputError("The layer has no rows.")
    scale = [abs(float(value)) for value in options["scale"]]
    units = [physical_unit(text) for text in options["units"]]
    if record.kind == "points" and (frame := _frame_feature(record)) is not None:
        data, scale, units = np.column_stack([frame, data]), [1.0, *scale], [None, *units]
    if data.shape[1] not in (3, 4):
        raise InputError(
            "The Points layer needs the axes (time, y, x) or (time, z, y, x), or a frame feature."
        )
    source = Source(
        track=track_ids_of(record.data, features) if record.kind == "tracks" else None,
        frame=None,
        time=None,
        position={},
        features=features.drop(columns=[ORIGINAL_ID, "track_id"], errors="ignore"),
        feature_units=state.get("feature_units", {}),
        irregular=state.get("irregular", False),
        movie_pixel_size=state.get("movie_pixel_size"),
        exposure=state.get("exposure"),
        first_pixel=state.get("first_pixel", 0.0),
        first_frame=state.get("first_frame", 0),
        groups=[name for name in state.get("groups", []) if name in features],
        unitless_note=state.get("unitless_note", ""),
        graph=options.get("graph", {}),
        unplaced=state.get("unplaced", []),
        remembered=state.get("settings", {}),
        notes=stored_notices(state),
        path=Path(state["path"]) if state.get("path") else None,
    )
    _read_time(source, data[:, 0], scale[0], units[0], state.get("counts_frames"))
    axes = AXES[1 - data.shape[1] :]
    for axis, values, size, unit in zip(axes, data.T[1:], scale[1:], units[1:], strict=True):
        if unit and unit.kind != "length":
            raise InputError(f"The layer's {axis} axis has a unit of time. Correct layer.units.")
        scaled_unit = Unit("length", size * unit.factor) if unit else None
        source.position[axis] = Measure(values, scaled_unit, axis)
        if size != 1 and scaled_unit:
            source.pixel_size[axis] = scaled_unit.factor
        elif size != 1:
            source.unconfirmed_scale[axis] = size
    if state.get("one_dimensional"):
        del source.position["y"]
    given = _apply_columns(source, columns)
    # Our own results are never groups or flags, whatever their names.
    all_features = source.features
    source.features = all_features.drop(columns=state.get("results", []), errors="ignore")
    settle_rows(source, given)
    source.features = all_features
    if _is_distorted(options, len(axes)):
        source.notes.append(
            warning(
                "The layer's affine transform and shear are not applied to D. If they hold the "
                "pixel size, give it as the layer's scale instead."
            )
        )
    return source


def _apply_columns(source: Source, columns: Columns | None) -> Columns:
    """Leave out z or name the group, as the user asks. Return the roles that the user has set."""
    check_roles(columns or {})
    # The layer was built with these columns, so only the roles that they left unused still matter.
    opened_with = source.remembered.get("columns") or {}
    source.columns = {**opened_with, **(columns or {})}
    unused = {role: None for role in (GROUP, "y") if is_unused(opened_with, role)}
    added = {
        role: name
        for role, name in source.columns.items()
        if (role, name) not in opened_with.items()
    }
    if set(added) - {"z", GROUP} or added.get("z") is not None:
        raise InputError(
            f"On a layer the axes are fixed, so {named('columns')} can only leave out z or "
            "name the group."
        )
    if "z" in added:
        source.position.pop("z", None)
    if added.get(GROUP) is not None:
        source.groups = [find_column(list(source.features), added[GROUP])]
    return unused | added


def glance_at(layer: Any) -> Source:
    """A layer's first rows, which show its columns and calibration."""
    record = record_of_layer(layer)
    return source_of_record(
        replace(record, data=record.data[:_GLANCE_ROWS], features=record.features[:_GLANCE_ROWS])
    )


def _frame_feature(record: LayerRecord) -> Floats | None:
    """The frame of points whose coordinates are all spatial."""
    names = candidates([str(name) for name in record.features]).get("frame")
    if not names or record.data.shape[1] > 3:
        return None
    frame = as_numbers(record.features[names[0]], whole=True)
    first_axis_is_time = record.data.shape[1] == 3 and np.ptp(record.data[:, 0] - frame) == 0
    return None if first_axis_is_time else frame


def _read_time(
    source: Source, values: Floats, scale: float, unit: Unit | None, counts_frames: bool | None
) -> None:
    # One unit for all axes, as in units="um", says nothing about time.
    unit = unit if unit and unit.kind == "time" else None
    if counts_frames is None:
        counts_frames = _counts_frames(values, scale, has_unit=unit is not None)
        source.may_count_frames = True
    if counts_frames:
        source.frame, source.frame_interval = values, scale * unit.factor if unit else None
    else:
        scaled_unit = Unit("time", scale * unit.factor) if unit else None
        source.time = Measure(values, scaled_unit, "the time axis")
    if unit is None and scale != 1:
        source.unconfirmed_scale["time"] = scale


def _counts_frames(values: Floats, scale: float, *, has_unit: bool) -> bool:
    """Whether the time axis of a layer that another program made holds frame numbers."""
    if scale != 1:
        return all_whole(values) or not has_unit
    if not all_whole(values):
        return False
    # Times such as 0, 20, 40 ms are whole without being frames.
    steps = np.abs(np.diff(values)).astype(np.int64)
    steps = steps[steps > 0]
    if len(steps) == 0 or steps.min() == 1:
        return True
    return has_unit and bool(np.gcd.reduce(steps) == 1 and steps.min() < MIN_STEP_IN_MS)


def _is_distorted(options: dict[str, Any], n_axes: int) -> bool:
    """Whether the layer's affine transform or shear changes lengths."""
    affine = np.array(options.get("affine", np.eye(n_axes + 1)))[-n_axes - 1 : -1, -n_axes - 1 : -1]
    rigid = np.allclose(affine @ affine.T, np.eye(len(affine)))
    return not rigid or not np.allclose(options.get("shear", 0), 0)
