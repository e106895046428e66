"""How an option is declared, once for its flag, its field and its entry in a settings file."""

import dataclasses
from dataclasses import dataclass, fields, replace
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from ..base.errors import InputError

# A unit that stands for the tracks' unit of length.
LENGTH = "length"
# JSON may hold a float as a whole number, and holds a tuple as a list.
_JSON_TYPES: dict[type, type] = {float: int, tuple: list}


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
    advanced : whether a panel folds it away, since it is usually found from the data.
    feature : whether it names a column that groups tracks, which a panel offers as a menu.
    saved : False if it cannot change a result.
    in_napari : False if a layer makes it needless.
    start : the choice that a panel or a batch starts on, if it is not the default.
    agreed : whether a batch's files must share it. If it is left empty, each file's report
        proposes a value, as the quantity of the same name.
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
    advanced: bool = False
    feature: bool = False
    saved: bool = True
    in_napari: bool = True
    start: object = None
    agreed: bool = False
    # These come from the field that it describes.
    default: object = None
    types: tuple[type, ...] = ()

    def field(self, default: object = None) -> Any:
        return dataclasses.field(default=default, metadata={"option": self})

    def accepts(self, value: object) -> bool:
        """Whether a value read from JSON has a type that this option allows."""
        if value is None:
            return self.default is None
        in_json = [_JSON_TYPES.get(kind, kind) for kind in self.types]
        return isinstance(value, (*self.types, *in_json))

    @property
    def required(self) -> bool:
        return self.default is None and not self.empty

    @property
    def typed_as(self) -> type:
        """What a person's text is converted to."""
        return self.types[0] if self.types in ((int,), (float,), (bool,)) else str


def declared(options: type) -> dict[str, Option]:
    """The fields of this dataclass that are declared as options."""
    hints = get_type_hints(options)
    found = {}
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
    for name, value in saved.items():
        if not options[name].accepts(value):
            raise InputError(f"In the settings, {name} cannot be {value!r}.")
    return {
        name: tuple(value) if options[name].types == (tuple,) else value
        for name, value in saved.items()
    }


@dataclass(frozen=True, kw_only=True)
class NoOptions:
    """The base of all options. A field that is not an `Option` takes the setting of its name."""


@dataclass(frozen=True, kw_only=True)
class Intervals(NoOptions):
    confidence: float = 0.95


@dataclass(frozen=True, kw_only=True)
class Fitting(Intervals):
    min_points: int = 2
    method: str = "recursive"
