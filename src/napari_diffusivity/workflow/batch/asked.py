"""The questions that a batch asks of every file."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...base.wording import named
from ...questions import all_questions
from ...questions.declaration import Question
from ...questions.options import checked
from ..settings import Settings, overridden, without_movie_options
from ..settings_file import read_settings
from .inputs import InputFile

# The name of the estimate of D that every batch makes. Its tables have names of their own.
ESTIMATE = ""

Asking = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Asked:
    """A question with its settings and options.

    ``name`` is that of its tables: the question's own, with a number if it is asked again.
    """

    name: str
    question_name: str
    settings: Settings
    options: dict[str, Any]

    @property
    def question(self) -> Question[Any]:
        return all_questions()[self.question_name]

    @property
    def undecided(self) -> list[str]:
        """The options that files would each choose for themselves, but must agree on."""
        own = self.question.own_options
        return [name for name in own if own[name].agreed and self.options.get(name) is None]

    def for_file(self, file: InputFile) -> "Asked":
        """With the file's own calibration, region and label image."""
        images = dict.fromkeys(_needed_files(self.question), str(file.labels))
        settings = replace(self.settings, **file.settings)
        if not file.is_movie:
            settings = without_movie_options(settings)
        return replace(self, settings=settings, options=self.options | images)


def plan(asking: Asking, settings: Settings, files: list[InputFile]) -> list[Asked]:
    """The questions to ask. Any mistake in them is raised here, before a file is read."""
    entries = [asking] if isinstance(asking, str | os.PathLike) else list(asking)
    planned: list[Asked] = []
    for entry in dict.fromkeys(entries):
        question, own, options = _question_of(str(entry), settings)
        if isinstance(asking, Mapping):
            options |= checked(question.own_options, dict(asking[str(entry)]))
        images = _needed_files(question)
        if images and (lacking := [file.name for file in files if file.labels is None]):
            raise InputError(
                f"{question.name} needs a label image for each file, and {lacking[0]} has none. "
                f'Give {named("labels")}, such as "{{stem}}_mask.tif", or a labels column in the '
                "sample sheet."
            )
        required = [name for name, each in question.own_options.items() if each.required]
        if missing := [name for name in required if name not in (*images, *options)]:
            raise InputError(
                f"{question.name} needs its {missing[0].replace('_', ' ')}. Export it for one "
                f"file, and give that export's settings file to {named('ask')}."
            )
        own = replace(own, **{name: getattr(Settings, name) for name in question.without})
        n_before = sum(each.question_name == question.name for each in planned)
        name = f"{question.name}_{n_before + 1}" if n_before else question.name
        planned.append(Asked(name, question.name, own, options))
    return planned


def for_any_file(settings: Settings) -> Settings:
    """Corrections suit only the file that was diagnosed, so let each file find its own."""
    return replace(settings, corrections=None, fix=True) if settings.corrections else settings


def _question_of(entry: str, settings: Settings) -> tuple[Question[Any], Settings, dict[str, Any]]:
    if question := all_questions().get(entry):
        own = question.own_options
        return question, settings, {n: each.start for n, each in own.items() if each.start}
    if not (path := Path(entry).expanduser()).is_file():
        raise InputError(
            f"{entry!r} is neither a settings file nor one of: {', '.join(all_questions())}."
        )
    replay = read_settings(path)
    if not replay.question:
        raise InputError(f"{path.name} names no question.")
    given = {
        each.name: getattr(settings, each.name)
        for each in fields(Settings)
        if getattr(settings, each.name) != getattr(Settings(), each.name)
    }
    # These were particular to the export's own cell.
    given |= {"errors_from": settings.errors_from, "region": settings.region, "fitted_errors": None}
    question = all_questions()[replay.question]
    return (
        question,
        for_any_file(overridden(replay.settings, given)),
        replay.options_of(question.name),
    )


def _needed_files(question: Question[Any]) -> list[str]:
    return [name for name, each in question.own_options.items() if each.file and each.required]
