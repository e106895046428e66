"""Each part's saved result, with all that it depends on, so that a run can resume."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...base.errors import InputError
from ...io.transaction import transaction
from ..checksums import Manifest
from ..settings_file import Description, read_description, to_json
from .folder import make_folder
from .one_file import Outcome, Part, code_checksum


def save(part: Part, outcome: Outcome, out: Path) -> None:
    """Write a part's files, and remove those of an earlier run that it no longer has."""
    with transaction() as outputs:
        for name, content in outcome.files.items():
            make_folder((out / name).parent)
            outputs.write_bytes(out / name, content)
        outputs.removed += _written_before(part, out) - set(outputs.drafts)
        fingerprint = {
            "recipe": _recipe(part),
            "read": {_portable(path, part): found for path, found in outcome.read.items()},
            "written": Manifest(out).with_drafts(outputs),
        }
        path = _description_path(part, out)
        make_folder(path.parent)
        outputs.write_bytes(path, to_json(outcome.description | {"fingerprint": fingerprint}))


def saved_description(
    part: Part, out: Path, checksum_of: Callable[[Path], str | None]
) -> Description | None:
    """What an earlier run wrote, if that is whole and its inputs have not changed."""
    with suppress(InputError, KeyError, TypeError, AttributeError):
        description = read_description(_description_path(part, out))
        fingerprint, folder = description["fingerprint"], part.file.path.parent
        written = Manifest(out, fingerprint["written"])
        if (
            fingerprint["recipe"] == _recipe(part)
            and all(checksum_of(folder / name) == was for name, was in fingerprint["read"].items())
            and all(map(written.owns, written.checksums))
        ):
            return description
    return None


def forget(part: Part, out: Path) -> None:
    """Remove a part's files, which no longer hold."""
    paths = {*_written_before(part, out), out / part.table, _description_path(part, out)}
    with transaction() as outputs:
        outputs.removed += paths


def _description_path(part: Part, out: Path) -> Path:
    return (out / part.table).with_suffix(".json")


def _portable(path: Path, part: Part) -> str:
    """Inputs beside the file go by their relative paths, so that an experiment can be moved."""
    for folder in (part.file.path.parent, part.file.path.parent.resolve()):
        if path.is_relative_to(folder):
            return path.relative_to(folder).as_posix()
    return str(path.absolute())


def _recipe(part: Part) -> str:
    """A checksum of everything but the input files that decides a part's result."""
    asked = part.asked
    recipe = [code_checksum(), part.file.path.name, asked.settings.to_dict(), asked.options]
    return hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()


def _written_before(part: Part, out: Path) -> set[Path]:
    with suppress(InputError, KeyError, TypeError):
        names = read_description(_description_path(part, out))["fingerprint"]["written"]
        return {out / name for name in names if name.startswith(part.folder) and ".." not in name}
    return set()
