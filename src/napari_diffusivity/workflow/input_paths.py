"""Find an export's input files again, after they were moved or sent elsewhere together with it."""

import hashlib
import os
from pathlib import Path, PureWindowsPath
from typing import Any

from ..base.wording import Caution

_SAMPLED_BYTES = 1 << 20


def whereabouts(path: Path, folder: Path) -> dict[str, str | None]:
    """What to record of an input, in a settings file that lies in ``folder``."""
    try:
        relative = Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On Windows, no path leads from one drive to another.
        relative = None
    return {"relative": relative, "mark": mark_of(path)}


def find_again(name: str, recorded: Any, folder: Path) -> tuple[str, list[str]]:
    """The file that was at ``name``, or ``name`` itself if it is lost; and what to say of that."""
    recorded = recorded if isinstance(recorded, dict) else {}
    # Windows' rules read either kind of separator. Any tail of the old path may have moved along.
    parts = PureWindowsPath(name).parts
    tails = [folder.joinpath(*parts[-n:]) for n in range(1, max(len(parts), 2))]
    moved = [folder / recorded["relative"]] if isinstance(recorded.get("relative"), str) else []
    found = [path.resolve() for path in (*moved, Path(name), *tails) if os.path.isfile(path)]  # noqa: PTH113
    if not found:
        return name, []
    if "mark" not in recorded:
        same = found[0] == Path(name).resolve()
        return str(found[0]), [] if same else [f"{name} is gone, so {found[0]} is taken for it."]
    if match := next((path for path in found if mark_of(path) == recorded["mark"]), None):
        return str(match), []
    warning = (
        f"{found[0]} differs from the file that these settings were saved with, so the results "
        "may too. Check that it is the right one."
    )
    return str(found[0]), [Caution(warning)]


def mark_of(path: Path) -> str | None:
    """Enough to tell two files of one name apart, without reading all of a large one."""
    try:
        with path.open("rb") as file:
            digest = hashlib.sha256(file.read(_SAMPLED_BYTES))
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - _SAMPLED_BYTES, 0))
            digest.update(file.read())
    except OSError:
        return None
    return f"{size}:{digest.hexdigest()[:16]}"
