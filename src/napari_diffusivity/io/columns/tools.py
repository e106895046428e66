"""What other tools call their columns. To support a new tool, add one entry to `TOOLS`.

Names are matched without regard to case, spaces, punctuation or a unit after them. A spot's width
(``sigma``, ``sx``), a picked region (``group``) and a localization's own ``id`` are absent on
purpose: they look like errors and tracks, and are not.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tool:
    """
    Attributes
    ----------
    names : column names by role. An error's role is ``sigma`` or ``variance``, then the axes that
        it covers: ``x``, ``y``, ``z``, ``xy`` or ``xyz``. Any table may use these names.
    signature : the columns that show a table to be this tool's. The rest applies only then.
    complete : whether the signature must be all of the table's columns.
    own_names : like ``names``, for words that may mean something else. They serve only where no
        other column has the role.
    units : the units of columns that do not state them.
    id_scope : columns within which track ids start again.
    unitless_note : what to say if the positions have no unit.
    """

    name: str
    names: dict[str, str]
    signature: str = ""
    complete: bool = False
    own_names: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    id_scope: str = ""
    unitless_note: str = ""


def _each_axis(role: str, names: str) -> dict[str, str]:
    return {f"{role} {axis}": names.replace("*", axis) for axis in "xyz"}


TOOLS = (
    Tool(
        "plain",
        {
            "track_id": "track_id track trajectory_id traj traj_id particle_id track_number",
            "frame": "frame frames frame_id frame_number frame_index",
            "time": "t time timestamp",
            **{axis: f"{axis} pos_{axis} {axis}_pos {axis}_position" for axis in "xyz"},
            **_each_axis("sigma", "err_* *_error error_* *_uncertainty *_precision precision_*"),
            "sigma xy": "xy_err loc_error localization_error localization_precision",
            **_each_axis("variance", "var_* *_var variance_* *_variance"),
        },
    ),
    Tool("trackpy", {"track_id": "particle", "sigma xyz": "ep", **_each_axis("sigma", "ep_*")}),
    Tool("quot, saspt", {"track_id": "trajectory", **_each_axis("sigma", "*_err")}),
    Tool(
        "ThunderSTORM",
        {"sigma xy": "uncertainty uncertainty_xy", **_each_axis("sigma", "uncertainty_*")},
    ),
    Tool("swift", {"track_id": "track.id"}),
    Tool("Picasso", _each_axis("sigma", "lp*"), "lpx lpy", units={"z": "nm", "lpz": "nm"}),
    Tool("napari-moltrack", {"track_id": "particle"}, "particle", id_scope="dataset channel"),
    Tool(
        "TrackMate",
        {"time": "position_t", **{axis: f"position_{axis}" for axis in "xyz"}},
        "position_x position_y",
        unitless_note=(
            "TrackMate writes positions in the image's unit, which this file does not name. If "
            "that is µm, give a pixel size of 1."
        ),
    ),
    Tool("Mosaic", {"track_id": "trajectory"}),
    Tool("ExTrack", {"sigma x": "LocErrs0", "sigma y": "LocErrs1", "sigma z": "LocErrs2"}),
    Tool(
        "Spot-On",
        {"track_id": "trajectory"},
        "frame t trajectory x y",
        complete=True,
        units={"x": "um", "y": "um", "t": "s"},
    ),
    Tool("palm-tracer", {"track_id": "track"}, "plane x y", own_names={"frame": "plane"}),
    Tool(
        "SMITE",
        {"track_id": "ConnectID", "frame": "FrameNum", **_each_axis("sigma", "*_SE")},
    ),
    Tool(
        "MINFLUX",
        {"track_id": "tid", "time": "tim"},
        "tid tim",
        own_names={axis: f"loc_{axis}" for axis in "xyz"},
        units={"tim": "s"},
        unitless_note=(
            "MINFLUX tables hold metres or nanometres, and this one does not say which. Give a "
            'pixel size of "1 m" or "1 nm".'
        ),
    ),
)
