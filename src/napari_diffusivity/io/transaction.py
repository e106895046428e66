"""Change a set of files all together, or leave every one of them as it was."""

import os
import secrets
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

from ..base.errors import InputError


class Transaction:
    """The files that one job writes or removes. Get one from `transaction`.

    Attributes
    ----------
    inputs : the files that the job read, which it must not replace.
    drafts : for each output, the hidden file beside it that holds its new content.
    removed : outdated files that go when the drafts take their places.
    """

    def __init__(self, inputs: Iterable[Path]) -> None:
        self.inputs = list(inputs)
        self.drafts: dict[Path, Path] = {}
        self.removed: list[Path] = []

    @contextmanager
    def writing(self, path: Path) -> Iterator[Path]:
        """Yield the draft to write in place of ``path``. It has the same suffix."""
        check_output(path, self.inputs)
        self.drafts[path] = _hidden_beside(path)
        with _blaming(path):
            yield self.drafts[path]

    def write_bytes(self, path: Path, content: bytes) -> None:
        with self.writing(path) as draft:
            draft.write_bytes(content)

    def commit(self) -> None:
        """Put every draft in place. If one cannot be, put back what the others replaced."""
        # For each file that has been changed, its earlier content, or None if it is new.
        backups: dict[Path, Path | None] = {}
        try:
            for path in (*self.removed, *self.drafts):
                with _blaming(path):
                    backups[path] = _back_up(path)
                    if path in self.drafts:
                        self.drafts[path].replace(path)
                    else:
                        path.unlink(missing_ok=True)
        except BaseException:
            for path, backup in backups.items():
                _restore(path, backup)
            raise
        _remove(backups.values())


@contextmanager
def transaction(inputs: Iterable[Path] = ()) -> Iterator[Transaction]:
    """Collect outputs, and commit them if the block ends normally. None may be among ``inputs``."""
    outputs = Transaction(inputs)
    with _exiting_on_sigterm():
        try:
            yield outputs
            outputs.commit()
        finally:
            _remove(outputs.drafts.values())


def check_output(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a path that cannot or must not be written. Call it early to spare the user a wait."""
    with _blaming(path):
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder does not exist.")
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot write {path}: it is a folder or a device.")
        if is_among(path, inputs):
            raise InputError(f"{path.name} is an input file. Choose another name for the output.")


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Whether the file exists and is one of the others, under whatever name."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def is_draft(path: Path) -> bool:
    return path.name.startswith(".") and ".part" in path.suffixes


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(4)}.part{path.suffix}")


def _back_up(path: Path) -> Path | None:
    if not os.path.lexists(path):
        return None
    backup = _hidden_beside(path)
    try:
        # With a second link, the file is never missing, even if the process is killed.
        backup.hardlink_to(path)
    except OSError:
        path.rename(backup)
    return backup


def _restore(path: Path, backup: Path | None) -> None:
    # If this fails too, the backup stays, since it may be the only copy.
    with suppress(OSError):
        if backup is None:
            path.unlink()
        elif is_among(path, [backup]):
            backup.unlink()
        else:
            backup.replace(path)


def _remove(paths: Iterable[Path | None]) -> None:
    for path in filter(None, paths):
        with suppress(OSError):
            path.unlink()


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into an error that names this output."""
    try:
        yield
    except OSError as error:
        message = f"Cannot write {path}: {error.strerror or error}."
        if isinstance(error, PermissionError):
            message += " If it is open in another program, close it there."
        raise InputError(message) from error


@contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """By default SIGTERM ends Python at once, which would leave the drafts behind."""

    def exit_process(number: int, _: FrameType | None) -> None:
        raise SystemExit(128 + number)

    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, exit_process)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
