"""Help pages that list commands and options under headings, and cut no description short."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from typer.core import TyperCommand, TyperGroup

# The headings of the options that commands share, in order. A command's own options come first.
SHARED_HEADINGS = {
    "Output": ("output", "figure", "figure_width"),
    "Calibration": ("pixel_size", "frame_interval", "exposure", "length_scale"),
    "Selection": ("region", "frames", "skip_first", "stride", "min_points"),
    "Diagnosis": ("fix", "cut_wrong_links", "remove_drift", "no_checks"),
    "Localization precision": (
        "sigma",
        "variance",
        "errors_from",
        "errors",
        "brightness",
        "error_scale",
    ),
    "Reading a movie": ("channel", "position", "invert"),
    "Reading a table": ("columns", "table"),
    "General": ("settings_file", "confidence", "method", "threads", "help"),
}
ANALYSES, WORKFLOW, CHECKS = "Analyses", "Experiments, movies and the demo", "Detailed checks"

# typer's releases differ in where click's Context and HelpFormatter are defined.
Context: TypeAlias = Any
Formatter: TypeAlias = Any


class Command(TyperCommand):
    def format_options(self, ctx: Context, formatter: Formatter) -> None:
        heading_of = {name: key for key, names in SHARED_HEADINGS.items() for name in names}
        rows = []
        for parameter in self.get_params(ctx):
            own = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                rows.append((heading_of.get(parameter.name or "", own), record))
        _write_sections(formatter, ["Arguments", "Options", *SHARED_HEADINGS], rows)


class Group(TyperGroup):
    """Each command names its heading as its ``rich_help_panel``."""

    def format_commands(self, ctx: Context, formatter: Formatter) -> None:
        rows = [
            (getattr(command, "rich_help_panel", ""), (name, command.help or ""))
            for name, command in self.commands.items()
        ]
        _write_sections(formatter, [ANALYSES, WORKFLOW, CHECKS], rows)


def _write_sections(
    formatter: Formatter, headings: Iterable[str], rows: list[tuple[str, tuple[str, str]]]
) -> None:
    for heading in headings:
        if own := [row for key, row in rows if key == heading]:
            with formatter.section(heading):
                formatter.write_dl(own)
