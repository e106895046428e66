"""Each part's saved result, with all that it rests on, so that a run can resume."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...io.writing import replacing
from ..export import read_description, write_json
from .folder import make_folder
from .one_file import Outcome, Part, code_digest, digest


def save(part: Part, outcome: Outcome, out: Path) -> None:
    paths = [*(out / name for name in outcome.files), _description_path(part, out)]
    written = {name: hashlib.sha256(data).hexdigest() for name, data in outcome.files.items()}
    read = {_portable(name, part): found for name, found in outcome.read.items()}
    check = {"recipe": _recipe(part), "read": read, "written": written}
    for path in paths:
        make_folder(path.parent)
    outdated = _written_before(part, out) - set(paths)
    with replacing(*paths) as drafts:
        for data, draft in zip(outcome.files.values(), drafts, strict=False):
            draft.write_bytes(data)
        write_json(outcome.description | {"fingerprint": check}, drafts[-1])
    _remove(outdated)


def saved_description(part: Part, out: Path) -> dict[str, Any] | None:
    """What an earlier run wrote, if that is whole and still holds."""
    with suppress(InputError, KeyError, TypeError, AttributeError):
        description = read_description(_description_path(part, out))
        check = description["fingerprint"]
        files = {part.item.path.parent / name: found for name, found in check["read"].items()}
        files |= {out / name: found for name, found in check["written"].items()}
        if check["recipe"] == _recipe(part) and all(digest(p) == d for p, d in files.items()):
            return description
    return None


def forget(part: Part, out: Path) -> None:
    """Remove its tables, which no longer hold."""
    _remove({*_written_before(part, out), out / part.table, _description_path(part, out)})


def _description_path(part: Part, out: Path) -> Path:
    return (out / part.table).with_suffix(".json")


def _portable(name: str, part: Part) -> str:
    """The input and its sidecar go by their bare names, so that an experiment can be moved."""
    path = Path(name).absolute()
    return path.name if path.with_suffix("") == part.item.path.with_suffix("") else str(path)


def _recipe(part: Part) -> str:
    asked = part.asked
    recipe = [code_digest(), part.item.path.name, asked.settings.to_dict(), asked.options]
    return hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()


def _written_before(part: Part, out: Path) -> set[Path]:
    with suppress(InputError, KeyError, TypeError):
        names = read_description(_description_path(part, out))["fingerprint"]["written"]
        return {out / name for name in names if name.startswith(part.folder) and ".." not in name}
    return set()


def _remove(paths: set[Path]) -> None:
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"Cannot remove the outdated {path}: {error.strerror}.") from error
