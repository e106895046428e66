"""Messages and progress, all on standard error so that standard output holds only the table."""

import codecs
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer

from ..base.errors import InputError
from ..base.notices import Level, Notice, texts
from ..base.wording import Interface, worded_for
from ..base.workers import watching
from ..questions import all_questions
from ..questions.options import declared
from ..workflow.settings import Settings

OUT_OF_MEMORY = (
    "This computer ran out of memory. Close other programs, or split the data into smaller files."
)
# What to print for a character that the terminal's encoding lacks.
_PLAIN = {"µ": "u", "μ": "u", "²": "^2", "σ": "sigma", "×": "x", "…": "...", "−": "-"}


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
        print(line, file=sys.stderr)


def tell_notices(
    notices: Sequence[Notice], lines: Iterable[str] = (), *, note_prefix: str = "Note: "
) -> None:
    """Print the notes, then these lines and the findings. Warnings come last, to be seen."""
    tell(note_prefix + text for text in texts(notices, Level.NOTE))
    tell([*lines, *texts(notices, Level.FINDING)])
    tell(f"Warning: {text}" for text in texts(notices, Level.WARNING))


@contextmanager
def plain_errors() -> Iterator[None]:
    """Word messages for the command line, and end a failure with a message and no traceback."""
    options = [declared(Settings), *(each.own_options for each in all_questions().values())]
    flags = {name: each.flags[0] for own in options for name, each in own.items() if each.flags}
    try:
        with worded_for(Interface("command", flags)):
            yield
    except (InputError, MemoryError) as error:
        tell([f"Error: {OUT_OF_MEMORY if isinstance(error, MemoryError) else error}"])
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
