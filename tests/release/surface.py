"""Describes qlga's public surface as plain data. Run it to pin a release: see architecture.md."""

import importlib
import inspect
import json

import typer

import qlga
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
    for kind in returned_types():
        found |= {f"{kind.__name__}.{member}": value for member, value in members(kind)}
    return found


def returned_types():
    """Found by calling, since a release may describe a type that it gives no way to import."""
    step = qlga.Step("d1q3", 2)
    low = qlga.lower(qlga.ir.Circuit(2, [qlga.ir.cx(0, 1)]))
    results = [
        qlga.verify(low, low),
        qlga.compare(step, backends=["sparse"]),
        qlga.count_gates(step, backends=[]),
        qlga.route(low, "line", "qiskit"),
        qlga.estimate(qlga.Step("d1q3", 2, encoding="tiles"), 1.0, 4),
    ]
    return map(type, results)


def is_public(name):
    return name == "__init__" or not name.startswith("_")


def members(kind):
    attributes = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
    yield from ((name, None) for name in attributes if is_public(name))
    for name, member in inspect.getmembers(kind):
        if is_public(name):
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
