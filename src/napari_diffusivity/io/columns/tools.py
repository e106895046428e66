"""What other tools call their columns. To support a new tool, add one entry to `TOOLS`.

Names are matched without regard to case, spaces, punctuation or a unit after them. A spot's width
(``sigma``, ``sx``), a picked region (``group``) and a localization's own ``id`` are absent on
purpose: they look like precisions and tracks, and are not.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tool:
    """The conventions of one program's tables.

    Attributes
    ----------
    names : column names by role. A precision's role is ``sigma`` or ``variance``, then the axes
        that it covers: ``x``, ``y``, ``z``, ``xy`` or ``xyz``. Any table may use these.
    signature : the columns that show a table to be this tool's, with ``|`` between alternatives.
        The rest applies only then, or always if there is no signature.
    complete : whether the signature must be all of the table's columns.
    own_names : like ``names``, for words that may mean something else. They serve only where no
        other column has the role.
    prefers : like ``names``, for columns that win their role over any other.
    units : the units of columns that do not state them.
    constants : which of the file's named values, or of its constant columns, is the
        ``pixel_size`` in µm, the ``frame_interval`` in seconds or the ``frame_rate``.
    first_pixel : the coordinate, in pixels, of the centre of the image's first pixel.
    first_frame : the number of the movie's first frame.
    unit_column : whether a column named Unit holds that of the positions.
    has_splits : whether two spots of a track in one frame mean a split or a merge.
    note, unitless_note : what to say always, and if the positions have no unit.
    """

    name: str
    names: dict[str, str] = field(default_factory=dict)
    signature: str = ""
    complete: bool = False
    own_names: dict[str, str] = field(default_factory=dict)
    prefers: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    first_pixel: float = 0.0
    first_frame: int = 0
    unit_column: bool = False
    has_splits: bool = False
    note: str = ""
    unitless_note: str = ""


def _each_axis(role: str, names: str) -> dict[str, str]:
    return {f"{role} {axis}": names.replace("*", axis) for axis in "xyz"}


# The columns that mark TrackMate's tables of tracks, of edges and of branches.
TRACKMATE_SUMMARIES = (
    "TRACK_ID NUMBER_SPOTS",
    "TRACK_INDEX TRACK_DURATION",
    "SPOT_SOURCE_ID SPOT_TARGET_ID",
    "N_PREDECESSORS N_SUCCESSORS",
)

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
        own_names={
            "track_id": "traj_idx track_idx track_index track_no track_nr track_num traj_no",
            "frame": "frame_idx frame_ix frame_no frame_nr frame_num timepoint",
            **{
                axis: f"centroid_{axis} {axis}_centroid {axis}_coord {axis}_coordinate"
                for axis in "xyz"
            },
            **_each_axis("sigma", "*_loc_error"),
        },
    ),
    Tool("trackpy", {"track_id": "particle", "sigma xyz": "ep", **_each_axis("sigma", "ep_*")}),
    Tool("quot, saspt", {"track_id": "trajectory", **_each_axis("sigma", "*_err")}),
    Tool(
        "ThunderSTORM",
        {"sigma xy": "uncertainty uncertainty_xy", **_each_axis("sigma", "uncertainty_*")},
        "uncertainty | uncertainty_xy | intensity offset bkgstd",
        first_pixel=0.5,
        first_frame=1,
    ),
    Tool("swift", {"track_id": "track.id"}),
    Tool(
        "Picasso",
        _each_axis("sigma", "lp*"),
        "lpx lpy | photons sx sy bg",
        units={"z": "nm", "lpz": "nm"},
    ),
    Tool("napari-moltrack", {"track_id": "particle"}),
    Tool(
        "TrackMate",
        {"time": "position_t", **{axis: f"position_{axis}" for axis in "xyz"}},
        "position_x position_y",
        unitless_note=(
            "TrackMate writes positions in the image's unit, which this file does not name. If "
            "that is µm, give a pixel size of 1."
        ),
    ),
    Tool("TrackMate", signature="position_x position_y position_t frame", has_splits=True),
    Tool("Mosaic", {"track_id": "trajectory"}),
    Tool("ExTrack", {"sigma x": "LocErrs0", "sigma y": "LocErrs1", "sigma z": "LocErrs2"}),
    Tool(
        "Spot-On",
        {"track_id": "trajectory"},
        "frame t trajectory x y",
        complete=True,
        units={"x": "um", "y": "um", "t": "s"},
    ),
    Tool(
        "palm-tracer",
        {"track_id": "track"},
        "plane x y",
        own_names={"frame": "plane"},
        first_frame=1,
    ),
    Tool(
        "SMITE",
        {"track_id": "ConnectID", "frame": "FrameNum", **_each_axis("sigma", "*_SE")},
        "FrameNum ConnectID | FrameNum X_SE | FrameNum TrajectoryID",
        units={"z": "um", "zse": "um"},
        constants={"pixel_size": "PixelSize", "frame_rate": "FrameRate"},
        first_pixel=1,
        first_frame=1,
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
    Tool("MTrackJ", signature="TID PID", first_frame=1),
    Tool("u-track", signature="compound_track amplitude", first_pixel=1, first_frame=1),
    Tool(
        "scikit-image", signature="row col | row column", own_names={"y": "row", "x": "col column"}
    ),
    Tool(
        "Imaris",
        signature="position_x category collection",
        own_names={"track_id": "parent"},
        prefers={"time": "birth", "frame": "time_index time"},
        unit_column=True,
        first_frame=1,
        unitless_note="Imaris writes physical units. If they are µm, give a pixel size of 1.",
    ),
    Tool("btrack", signature="id t parent root | id t dummy", own_names={"track_id": "id"}),
    Tool(
        "Manual Tracking",
        signature="x y velocity pixel_value",
        first_frame=1,
        # The names end in a degree sign, which comes through in several ways.
        own_names={
            "track_id": "track_n track_no track_nº track_nâ",
            "frame": "slice slice_n slice_no slice_nº slice_nâ",
        },
    ),
    Tool(
        "PALMTracer",
        signature="plane centroid_x centroid_y",
        own_names={"frame": "plane"},
        constants={"pixel_size": "Pixel_Size(um)", "frame_interval": "Frame_Duration(s)"},
        first_frame=1,
    ),
    Tool(
        "DoM", signature="x_loc_error frame_number", prefers={"track_id": "track_id"}, first_frame=1
    ),
    Tool(
        "SMAP",
        signature="xnm ynm",
        first_frame=1,
        prefers={axis: f"{axis}nm" for axis in "xyz"},
        units=dict.fromkeys(("xnm", "ynm", "znm"), "nm"),
    ),
    Tool(
        "SMAP",
        signature="locprecnm",
        prefers={"sigma x": "locprecnm", "sigma y": "locprecnm", "sigma z": "locprecznm"},
        units={"locprecnm": "nm", "locprecznm": "nm"},
    ),
    Tool(
        "DECODE",
        signature="x_sig y_sig phot",
        own_names=_each_axis("sigma", "*_sig"),
        units={"z": "nm", "zsig": "nm"},
        unitless_note="DECODE writes pixels or nanometres. For the latter, give 1 nm as a pixel.",
    ),
    Tool(
        "pylake",
        signature="track_index time coordinate | line_index time coordinate",
        own_names={"track_id": "line_index", "x": "position coordinate"},
        note="A scanning beam lights a molecule for little of each line. That is the exposure.",
    ),
    Tool("Zeiss Elyra", signature="first_frame number_frames", own_names={"frame": "first_frame"}),
    Tool(
        "Zeiss Elyra",
        signature="number_frames precision",
        own_names={"sigma xy": "precision", "sigma z": "precision_z"},
    ),
)
