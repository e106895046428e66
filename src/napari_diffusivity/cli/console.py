"""Messages and progress, all on standard error so that standard output holds only the table."""

import codecs
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer

from ..base.errors import InputError
from ..base.wording import Caution, Face, cautions, plain_notes, speaking
from ..base.workers import watching
from ..io.inputs_in_use import protecting
from ..questions import all_questions
from ..questions.options import declared
from ..workflow.settings import Settings

_PLAIN = {"µ": "u", "μ": "u", "²": "^2", "×": "x", "…": "...", "−": "-"}


def _spell_plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(c) or ascii(c)[1:-1] for c in lacking), error.end


def survive_any_encoding() -> None:
    """Windows gives redirected output a code page, which may lack µ or a user's letters."""
    codecs.register_error("diffusivity", _spell_plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="diffusivity")


def tell(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"Warning: {line}" if isinstance(line, Caution) else line, file=sys.stderr)


def tell_notes(notes: Sequence[str], summary: Sequence[str] = ()) -> None:
    """Warnings come last, where they are seen."""
    tell([*(f"Note: {note}" for note in plain_notes(notes)), *plain_notes(summary)])
    tell(cautions([*notes, *summary]))


@contextmanager
def plain_errors() -> Iterator[None]:
    """Word messages for the command line, guard its inputs, and end with no traceback."""
    options = [declared(Settings), *(each.own_options for each in all_questions().values())]
    flags = {name: each.flags[0] for own in options for name, each in own.items() if each.flags}
    try:
        with speaking(Face("command", flags)), protecting():
            yield
    except InputError as error:
        tell([f"Error: {error}"])
        raise typer.Exit(1) from error


@contextmanager
def progress(label: str) -> Iterator[None]:
    """A bar on a terminal, and a line for each tenth in a log."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task, tenths = bar.add_task(label), 0

        def show(done: int, total: int) -> None:
            nonlocal tenths
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and 10 * done // total > tenths:
                tenths = 10 * done // total
                tell([f"{label}: {done:,} of {total:,}"])

        with watching(show):
            yield
