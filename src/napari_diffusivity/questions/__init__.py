"""A file a question. Each that defines ``QUESTION`` gets its command, panel and saved options.

The commands are listed from these files, so they import nothing heavy until they are asked.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from .declaration import Question


@cache
def all_questions() -> dict[str, Question[Any]]:
    modules = [import_module(f".{each.name}", __name__) for each in iter_modules(__path__)]
    found = [module.QUESTION for module in modules if hasattr(module, "QUESTION")]
    return {each.name: each for each in sorted(found, key=lambda each: each.rank)}
