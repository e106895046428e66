"""How an option is declared, once for its flag, its field and its entry in a settings file."""

import dataclasses
from dataclasses import dataclass, fields, replace
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from ..base.errors import InputError

# A unit that stands for the tracks' unit of length.
LENGTH = "length"


@dataclass(frozen=True)
class Option:
    """
    Attributes
    ----------
    choices, limits : what a panel offers. The analysis itself checks the value.
    empty : what None means. An option that may be None and does not say is required.
    suggested : what a panel starts with, by the tracks' unit of length.
    flags : its flags, unless its name gives the only one.
    repeated : whether its flag may be given several times.
    file : whether it names a file. In napari, a layer of one of the kinds in ``layers`` stands in.
    saved : False if it cannot change a result.
    in_napari : False if a layer makes it needless.
    start : the choice that a panel or a batch starts on, if it is not the default.
    agreed : whether a batch's files must share it. Left empty, the report's numbers give it.
    """

    label: str
    help: str
    unit: str = ""
    choices: tuple[object, ...] = ()
    limits: tuple[float, float] = (0, 1_000_000)
    empty: str = ""
    suggested: dict[str, str] = dataclasses.field(default_factory=dict)
    flags: tuple[str, ...] = ()
    repeated: bool = False
    file: bool = False
    layers: tuple[str, ...] = ()
    saved: bool = True
    in_napari: bool = True
    start: object = None
    agreed: bool = False
    # These come from the field that it describes.
    default: object = None
    types: tuple[type, ...] = ()

    def field(self, default: object = None) -> Any:
        return dataclasses.field(default=default, metadata={"option": self})

    @property
    def required(self) -> bool:
        return self.default is None and not self.empty

    @property
    def typed_as(self) -> type:
        """What a person's text is converted to."""
        return self.types[0] if self.types in ((int,), (float,), (bool,)) else str


def declared(options: type) -> dict[str, Option]:
    """The fields of this dataclass that are declared as options."""
    hints, found = get_type_hints(options), {}
    for each in fields(options):
        if "option" in each.metadata:
            hint = hints[each.name]
            parts = get_args(hint) if isinstance(hint, UnionType) else (hint,)
            types = tuple(get_origin(part) or part for part in parts if part is not NoneType)
            found[each.name] = replace(each.metadata["option"], default=each.default, types=types)
    return found


def checked(options: dict[str, Option], saved: object) -> dict[str, Any]:
    """Values from a file, once their names and types are known to be right."""
    if not isinstance(saved, dict):
        raise InputError(f"The settings must be names with values, not {saved!r}.")
    if unknown := sorted(set(saved) - set(options)):
        raise InputError(f"The settings hold names that mean nothing here: {', '.join(unknown)}.")
    stands_for: dict[type, tuple[type, ...]] = {float: (int,), tuple: (list,)}
    for name, value in saved.items():
        option = options[name]
        allowed = (*option.types, *(t for kind in option.types for t in stands_for.get(kind, ())))
        if not (isinstance(value, allowed) or (value is None and option.default is None)):
            raise InputError(f"In the settings, {name} cannot be {value!r}.")
    return {k: tuple(v) if options[k].types == (tuple,) else v for k, v in saved.items()}


@dataclass(frozen=True, kw_only=True)
class NoOptions:
    """Options derive from this. A field that is no `Option` takes the setting of its name."""


@dataclass(frozen=True, kw_only=True)
class Intervals(NoOptions):
    confidence: float = 0.95


@dataclass(frozen=True, kw_only=True)
class Fitting(Intervals):
    min_points: int = 2
    method: str = "recursive"
