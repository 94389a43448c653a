"""Paragraphs and tables as plain text, HTML, Markdown or LaTeX. Users' text stays text."""

import html
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

_LATEX = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these three would be read as part of the line break
    "]": "{]}",
    "*": "{*}",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
}


class Section(NamedTuple):
    """Some rows and columns of a table. Columns that are empty throughout are not shown."""

    rows: Sequence[Mapping[str, Any]]
    columns: Sequence[str]
    picked: bool = False  # by the user, so that even empty ones are shown

    def shown(self) -> list[str]:
        if self.picked:
            return list(self.columns)
        return [name for name in self.columns if any(r.get(name) is not None for r in self.rows)]

    def lines(self) -> list[list[str]]:
        """The header and then each row, as text."""
        names = self.shown()
        return [list(map(_cell, names))] + [[_cell(r.get(n)) for n in names] for r in self.rows]

    def numeric(self) -> list[bool]:
        return [
            all(isinstance(row.get(name), numbers.Real | None) for row in self.rows)
            for name in self.shown()
        ]


Part = str | Section  # a paragraph, whose lines stay apart, or a table


def as_text(parts: Iterable[Part]) -> str:
    def table(section: Section) -> str:
        lines = section.lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    return "\n\n".join(part if isinstance(part, str) else table(part) for part in parts)


def as_html(parts: Iterable[Part]) -> str:
    def row(tag: str, cells: list[str], numeric: list[bool]) -> str:
        opened = [f'<{tag} style="text-align:{"right" if n else "left"}">' for n in numeric]
        inner = (f"{a}{html.escape(b)}</{tag}>" for a, b in zip(opened, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    def block(part: Part) -> str:
        if isinstance(part, str):
            return f'<p style="white-space:pre-wrap">{html.escape(part)}</p>'
        (head, *body), numeric = part.lines(), part.numeric()
        rows = "\n".join(row("td", cells, numeric) for cells in body)
        return f"<table>\n<thead>{row('th', head, numeric)}</thead>\n<tbody>{rows}</tbody></table>"

    # The classes stop a notebook from reading text between dollar signs as a formula.
    inner = "\n".join(map(block, parts))
    return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">{inner}</div>'


def as_markdown(parts: Iterable[Part]) -> str:
    def escaped(text: str) -> str:
        # An underscore inside a word starts no emphasis, so column names stay readable.
        return re.sub(r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)

    def prose(line: str) -> str:
        return re.sub(r"^([0-9]+(?=[.)]( |$))|(?=[-+#=]))", r"\1\\", escaped(line.strip()))

    def block(part: Part) -> str:
        if isinstance(part, str):
            return "  \n".join(map(prose, part.splitlines()))
        head, *body = ([escaped(cell) for cell in line] for line in part.lines())
        rule = ["---:" if numeric else "---" for numeric in part.numeric()]
        return "\n".join(f"| {' | '.join(line)} |" for line in [head, rule, *body])

    return "\n\n".join(map(block, parts)) + "\n"


def as_latex(parts: Iterable[Part]) -> str:
    """Each table is a `tabular` that needs no package, and each paragraph a comment."""

    def block(part: Part) -> str:
        if isinstance(part, str):
            return "\n".join(f"% {line}" for line in part.splitlines())
        signs = str.maketrans(_LATEX)
        head, *body = (" & ".join(c.translate(signs) for c in row) + r" \\" for row in part.lines())
        layout = "".join("r" if numeric else "l" for numeric in part.numeric()) or "l"
        rows = [r"\hline", head, r"\hline", *body, r"\hline"]
        return "\n".join([rf"\begin{{tabular}}{{{layout}}}", *rows, r"\end{tabular}"])

    return "\n\n".join(map(block, parts)) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"
    return "-" if value is None else " ".join(str(value).split())
