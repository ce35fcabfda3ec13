"""Every public name and argument is documented, in the manual and in its docstring."""

import dataclasses
import inspect
import re

import pytest
from docs.pages import ROOT

import switchopt as so

MANUAL = (ROOT / "docs/api.md").read_text(encoding="utf-8")


def public():
    for name in so.__all__:
        value = getattr(so, name)
        if inspect.ismodule(value):
            yield from ((f"{name}.{inner}", getattr(value, inner)) for inner in value.__all__)
        else:
            yield name, value


PUBLIC = dict(public())
MEMBERS = {
    f"{name}.{member}": getattr(kind, member, None)
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for member in [*vars(kind), *inspect.get_annotations(kind)]
    if not member.startswith("_")
}


def arguments(value):
    return [name for name in inspect.signature(value).parameters if name != "self"]


def is_called_by_users(value):
    """Records such as `Result` are made by the package, and documented by their attributes."""
    if not inspect.isclass(value):
        return inspect.isroutine(value)
    made = dataclasses.is_dataclass(value) and value.__dataclass_params__.init
    return not (made or issubclass(value, Exception))


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names(name):
    value = PUBLIC[name]
    assert value.__doc__
    if not is_called_by_users(value):
        assert f"`{name}`" in MANUAL
        return
    assert f"`{name}({', '.join(arguments(value))})`" in MANUAL
    assert set(arguments(value)) <= set(re.findall(r"\w+", value.__doc__))


@pytest.mark.parametrize("name", MEMBERS)
def test_their_members(name):
    value, member = MEMBERS[name], name.split(".")[1]
    if not inspect.isroutine(value):
        assert f"`{member}`" in MANUAL
        return
    call = f"({', '.join(arguments(value))})`"
    assert f"`{name}{call}" in MANUAL or f"`{member}{call}" in MANUAL
