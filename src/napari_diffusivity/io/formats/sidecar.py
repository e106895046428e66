"""The YAML file that Picasso writes beside its localizations."""

import re
from pathlib import Path

from ...base.notices import note
from ...base.wording import spoken
from ..table import Table

MAX_BYTES = 16 * 2**20
# Only these numbers are needed, so the YAML, which may hold Python tags, is never interpreted.
_NUMBER = r""": *['"]?(\d+\.?\d*)['"]?\s*$"""
_STATED = {
    "pixel_size": (rf"^(?:Camera\.)?Pixelsize{_NUMBER}", "nm"),
    "exposure": (rf"^(?: +Exposure-ms|Camera\.Integration Time){_NUMBER}", "ms"),
}


def sidecar(path: Path) -> Path:
    return path.with_suffix(".yaml")


def add_sidecar(table: Table, path: Path) -> None:
    """Give the table the pixel size and exposure that the sidecar states, if there is one."""
    if not sidecar(path).is_file():
        return
    with sidecar(path).open(errors="replace") as file:
        text = file.read(MAX_BYTES)
    for name, (pattern, unit) in _STATED.items():
        values = sorted({float(value) for value in re.findall(pattern, text, re.MULTILINE)} - {0})
        if len(values) == 1:
            setattr(table, name, values[0] / 1000)
        elif values:
            table.notes.append(
                note(
                    f"{sidecar(path).name} gives {spoken(name)}s that disagree "
                    f"({' and '.join(f'{value:g}' for value in values)} {unit}), so neither is "
                    "used."
                )
            )
