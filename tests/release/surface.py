"""Describes qlga's public surface as plain data. Run it to pin a release: see architecture.md."""

import dataclasses
import importlib
import inspect
import json

import typer

from qlga.cli import _COMMANDS, _application

MODULES = ["", ".ir", ".initial", ".observables", ".solids", ".backend", ".conformance"]


def arguments(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def names():
    """Each public name and class member, with its arguments if it can be called."""
    found = {}
    for module in (importlib.import_module(f"qlga{suffix}") for suffix in MODULES):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(item) if inspect.isfunction(item) else None
            if inspect.isclass(item):
                found |= {f"{path}.{member}": value for member, value in members(item)}
    return found


def members(kind):
    if dataclasses.is_dataclass(kind):
        yield from ((field.name, None) for field in dataclasses.fields(kind))
    for name, member in inspect.getmembers(kind):
        if name == "__init__" or not name.startswith("_"):
            is_ours = inspect.isfunction(member) or inspect.ismethod(member)
            if is_ours or not hasattr(Exception, name):
                yield name, arguments(member) if is_ours else None


def flags():
    """Each command's flags, with their defaults."""
    commands = typer.main.get_command(_application(list(_COMMANDS))).commands
    return {
        name: {option.opts[0]: repr(option.default) for option in command.params}
        for name, command in commands.items()
    }


if __name__ == "__main__":
    print(json.dumps({"names": names(), "flags": flags()}, separators=(",", ":")))
