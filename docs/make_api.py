"""Writes api.md from the docstrings. Run `python docs/make_api.py` after changing one."""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path

from qlga.checks.verdict import Verdict
from qlga.cli import _COMMANDS
from qlga.runs.estimated import Estimate
from qlga.studies.counts import Counts
from qlga.studies.report import Report
from qlga.studies.routing import Routed

MODULES = ["qlga", *(f"qlga.{m}" for m in ("initial", "observables", "solids", "ir", "backend"))]
MODULES.append("qlga.conformance")
RETURNED = [Verdict, Report, Counts, Routed, Estimate]

HEAD = """# API

These names are public, and programs written against them will keep working. Everything else may
move. This page is made from the docstrings, so `help(qlga.simulate)` says the same.

## Commands

Data goes to standard output, as JSON with `--json`, and progress goes to standard error.
`qlga run --help` lists a command's flags.

| Command | Purpose |
|---|---|
{commands}

| Exit code | Meaning |
|---|---|
| 0 | Done |
| 1 | Backends, counts or circuits disagree, or a study's tasks failed |
| 2 | Bad input, or a file could not be written |
| 3 | A fault in qlga or a backend |
| 129, 130, 143 | Stopped by SIGHUP, Ctrl-C or SIGTERM |
"""


def arguments(item: object) -> list[inspect.Parameter]:
    if not callable(item) or (inspect.isclass(item) and not inspect.isfunction(item.__init__)):
        return []
    found = inspect.signature(item).parameters.values()
    return [each.replace(annotation=each.empty) for each in found if each.name != "self"]


def described(item: object) -> tuple[str, dict[str, str]]:
    """A docstring's prose, and its entries under Args and Attributes."""
    text, entries = inspect.getdoc(item) or "", {}
    section = re.compile(r"^(?:Args|Attributes):\n((?:(?:    .*)?\n?)*)", re.MULTILINE)
    for block in section.findall(text):
        for name, meaning in re.findall(
            r"^    \*{0,2}(\w+): (.*(?:\n {8}.*)*)", block, re.MULTILINE
        ):
            entries[name] = " ".join(meaning.split())
    return section.sub("", text).strip(), entries


def members(kind: type) -> Iterator[tuple[str, object]]:
    """Methods and properties, but for those that come from a class with an entry of its own."""
    public = {item for _, item in everything() if inspect.isclass(item)} - {kind}
    for base in kind.__mro__:
        if base in public or not base.__module__.startswith("qlga"):
            break
        for name in vars(base):
            member = getattr(kind, name)
            ours = inspect.isroutine(member) or isinstance(member, property)
            if ours and not name.startswith(("_", "test_")):
                yield name, member


def everything() -> Iterator[tuple[str, object]]:
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__, key=str.lower):
            if not inspect.ismodule(item := getattr(module, name)):
                yield f"{module.__name__}.{name}", item
    yield from ((kind.__name__, kind) for kind in RETURNED)


def entry(path: str, item: object, level: int) -> Iterator[str]:
    yield f"{'#' * level} `{path}`"
    if not (callable(item) or isinstance(item, property)):
        return
    prose, entries = described(item)
    if callable(item) and item not in RETURNED and (arguments(item) or inspect.isroutine(item)):
        yield f"`{path.rpartition('.')[2]}{inspect.Signature(arguments(item))}`"
    if prose:
        yield prose
    if entries:
        yield "\n".join(f"- `{name}`: {meaning}" for name, meaning in entries.items())
    if inspect.isclass(item):
        found = dict(members(item))
        plain = {name: member for name, member in found.items() if isinstance(member, property)}
        lines = (
            f"- `{name}`: {' '.join(described(member)[0].split())}"
            for name, member in plain.items()
        )
        if plain:
            yield "Properties:\n\n" + "\n".join(line.rstrip(": ") for line in lines)
        for name in (name for name in found if name not in plain):
            yield from entry(f"{item.__name__}.{name}", found[name], level + 1)


def page() -> str:
    commands = "\n".join(f"| `{name}` | {summary} |" for name, (_, summary) in _COMMANDS.items())
    parts, section = [HEAD.format(commands=commands).strip()], None
    for path, item in everything():
        if (module := path.rpartition(".")[0]) != section:
            parts.append(f"## `{module}`" if module else "## What these functions return")
            section = module
        parts += entry(path, item, 3)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
