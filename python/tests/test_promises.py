"""Holds the package to `promised.txt`, from which no word may ever go.

Each line there has a public name, and then the members of that class or the parameters of that function.
"""

import inspect
from pathlib import Path

import yieldopt
from yieldopt._simulator import SimulatorOptions

# Only the package makes these, so their constructors may change.
MADE_INSIDE = {"Interrupted", "Result"}


def parameters(function):
    names = list(inspect.signature(function).parameters)
    options = list(SimulatorOptions.__annotations__) if "options" in names else []
    return [name for name in names if name not in ("self", "options")] + options


def offered():
    for name in yieldopt.__all__:
        thing = getattr(yieldopt, name)
        if not inspect.isclass(thing):
            yield name, parameters(thing) if inspect.isfunction(thing) else []
            continue
        members = [member for member in {**inspect.get_annotations(thing), **vars(thing)} if member[0] != "_"]
        is_constructed = "__init__" in vars(thing) and name not in MADE_INSIDE
        yield name, list(dict.fromkeys(members + (parameters(thing.__init__) if is_constructed else [])))
        for member in members:
            if inspect.isfunction(vars(thing).get(member)):
                yield f"{name}.{member}", parameters(vars(thing)[member])


def test_the_public_names_are_the_promised_ones():
    lines = [line.split() for line in Path(__file__).with_name("promised.txt").read_text().splitlines()]
    assert dict(offered()) == {name: words for name, *words in lines}
