"""The ``diffusivity`` command."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from .. import __version__
from ..base.workers import COMPILING
from ..questions import all_questions
from . import batch, demo, linking
from .asking import command_for
from .console import survive_any_encoding, tell
from .help import ANALYSES, CHECKS, WORKFLOW, Command, Group

# Questions of this rank and higher are listed as detailed checks.
FIRST_CHECK_RANK = 100

app = typer.Typer(
    cls=Group,
    help="Maximum-likelihood diffusion constants, from single-molecule tracks or movies.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for question in all_questions().values():
    heading = CHECKS if question.rank >= FIRST_CHECK_RANK else ANALYSES
    register = app.command(
        question.name, cls=Command, help=question.purpose, rich_help_panel=heading
    )
    register(command_for(question))
for command in (batch.batch, linking.spots, linking.link, demo.demo):
    app.command(cls=Command, rich_help_panel=WORKFLOW)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Options that come before the command."""


def with_patterns_joined(arguments: list[str]) -> list[str]:
    """Join a pattern to its flag, since on Windows typer would expand "*.csv" into file names."""
    joined: list[str] = []
    for argument in arguments:
        if joined and joined[-1] == "--pattern":
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def main() -> None:
    # Imports make many objects that last. Searching them for garbage takes a third of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    COMPILING.on_first = lambda: tell([COMPILING.NOTICE])
    survive_any_encoding()
    sys.argv[1:] = with_patterns_joined(sys.argv[1:])
    app(prog_name="diffusivity")
