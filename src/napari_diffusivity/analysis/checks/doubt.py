"""What a check returns when something is wrong."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Doubt:
    """``line`` says it in a few words. ``action`` names what mends it: the changes to the settings
    in ``remedy``, or else the question to ``see``.
    """

    warning: str
    line: str
    action: str = ""
    remedy: dict[str, Any] | None = None
    see: str = ""
