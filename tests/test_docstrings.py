"""Every public name, and the class of every result, has a complete numpydoc docstring."""

import inspect
import re
import typing

import pytest
from numpydoc.validate import validate

import napari_diffusivity as nd

# An extended summary and See Also are optional, and a summary starts on the docstring's first line.
OPTIONAL = {"ES01", "SA01", "GL01"}
# Users never construct a result, so its class lists attributes, and needs no example of its own.
OPTIONAL_FOR_CLASSES = {"PR01", "EX01"}
PUBLIC = [getattr(nd, name) for name in nd.__all__] + [nd.Trajectories.from_arrays]
FUNCTIONS = [each for each in PUBLIC if not inspect.isclass(each)]


def result_classes():
    """The package's own classes that public functions return."""
    for function in FUNCTIONS:
        returned = function.__annotations__["return"]
        if isinstance(returned, str):
            returned = function.__globals__.get(returned)
        if inspect.isclass(returned) and returned.__module__.startswith(nd.__name__):
            yield returned


RESULTS = sorted(set(result_classes()), key=lambda each: each.__name__)


def name_of(item):
    return item.__qualname__


@pytest.mark.parametrize("item", dict.fromkeys([*PUBLIC, *RESULTS]), ids=name_of)
def test_the_docstring_is_valid(item):
    optional = OPTIONAL | OPTIONAL_FOR_CLASSES if inspect.isclass(item) else OPTIONAL
    errors = validate(f"{item.__module__}.{item.__qualname__}")["errors"]
    assert [error for error in errors if error[0] not in optional] == []


@pytest.mark.parametrize("result", RESULTS, ids=name_of)
def test_each_attribute_of_a_result_is_documented(result):
    names = {*dir(result), *result.__annotations__} - {"from_arrays"}
    documented = re.findall(r"\w+", inspect.getdoc(result).partition("Attributes\n")[2])
    assert {name for name in names if not name.startswith("_")} - set(documented) == set()


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_no_argument_has_the_type_any(function):
    parameters = inspect.signature(function).parameters.values()
    assert [each.name for each in parameters if each.annotation in (typing.Any, "Any")] == []
