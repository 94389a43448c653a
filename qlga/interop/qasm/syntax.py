"""QASM text as statements, parsed by the `openqasm3` library.

That parser takes milliseconds a statement. So each statement's names and numbers are replaced
by `_0`, `_1`, ..., and the parser sees each of the resulting forms once. This also frees the
names that version 2 allows and version 3 reserves.
"""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from functools import lru_cache
from typing import Any, NamedTuple

import openqasm3
from openqasm3.parser import QASM3ParsingError

from qlga.interop.fragment import MAX_GATES
from qlga.interop.transcript import MAX_NESTING, require_shallow
from qlga.support.errors import QlgaError

MAX_STATEMENT_TOKENS = 2_000
MAX_PARSED_TOKENS = 40_000  # in all the different forms; the parser takes about 2,000 a second

_TOKEN = re.compile(
    r"""(?P<blank>\s+|//[^\n]*|/\*.*?\*/)
    |(?P<time>(?:\d++\.?\d*+|\.\d+)(?:[eE][-+]?\d+)?[ \t]*(?:dt|[nuµm]?s)\b)
    |(?P<word>(?:0[xXoObB][\da-fA-F_]+|(?:\d[\d_]*+\.?[\d_]*+|\.\d[\d_]*+)(?:[eE][-+]?\d+)?)(?!\w)
        |\$\d+|[^\W\d]\w*|"[^"\n]*"|'[^'\n]*')
    |(?P<sign>->|\*\*|\+\+|<<|>>|[-+*=!<>]=|&&|\|\||/(?!\*)|[-+*%^~&|!<>=@:;,()\[\]{}])
    |(?P<other>/\*|.)""",
    re.VERBOSE | re.DOTALL,
)
_HEADER = re.compile(r"(?:\s++|//[^\n]*+|/\*.*?\*/)*+OPENQASM\s+(\d+)[.\d]*\s*;", re.DOTALL)
_KEYWORDS_2 = {"include", "qreg", "creg", "gate", "measure", "reset", "barrier"}
_KEYWORDS_3 = _KEYWORDS_2 | {
    *("qubit", "bit", "int", "uint", "float", "angle", "bool", "const", "let", "output"),
    *("ctrl", "negctrl", "inv", "pow", "gphase", "for", "in", "box", "delay"),
}
_FEED_FORWARD = "is feed-forward, which qlga cannot read. Use controlled gates."
_REFUSED_2 = {"if": _FEED_FORWARD, "opaque": "declares a gate with no matrix. Define the gate."}
_REFUSED_3 = (
    _REFUSED_2
    | dict.fromkeys(("while", "switch"), _FEED_FORWARD)
    | dict.fromkeys(
        ("def", "extern", "defcal", "cal", "defcalgrammar", "array", "pragma", "break", "continue"),
        "is not read. Write the circuit with gates alone.",
    )
    | {"input": "declares an unbound parameter. Give it a value, with const."}
)
_ONLY_AT_THE_TOP = (["include"], ["gate"], ["qreg"], ["qubit"])
_BEFORE_A_SIGN = [[sign] for sign in ("(", ",", "+", "-", "*", "/", "**")]  # version 2 has +1
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Statement(NamedTuple):
    node: Any  # the library's tree, in which the identifier _k stands for words[k]
    words: tuple[str, ...]
    line: int
    body: list["Statement"]  # what its braces hold

    def word(self, identifier: Any) -> str:
        return self.words[int(identifier.name[1:])]


class LineError(QlgaError):
    """Says already which line it is about."""


@contextmanager
def at_line(line: int) -> Iterator[None]:
    try:
        yield
    except LineError:
        raise
    except QlgaError as error:
        raise LineError(f"line {line}: {error}") from None


def parse(text: str) -> tuple[int, list[Statement]]:
    """The version, which is 3 unless the text says 2, and the statements."""
    header = _HEADER.match(text)
    start, version = (header.end(), header[1]) if header else (0, "3")
    line = 1 + text.count("\n", 0, start)
    if version not in ("2", "3"):
        raise LineError(f"line {line}: Only OpenQASM 2 and 3 are read, not {version[:9]}.")
    if text.count(";") + text.count("{") > MAX_GATES:
        raise QlgaError(f"This is past the limit of {MAX_GATES:,} statements. Read it in parts.")
    splitter = _Splitter(int(version), line)
    try:
        statements = splitter.split(text, start)
    except QlgaError as error:
        raise LineError(f"line {splitter.first_line}: {error}") from None
    trees = {}
    for form, line in splitter.forms.items():
        with at_line(line):
            trees[form] = _tree(form)
    return int(version), _with_trees(statements, trees)


def _with_trees(statements: list[Statement], trees: dict[str, Any]) -> list[Statement]:
    return [
        Statement(trees[form], words, line, _with_trees(body, trees))
        for form, words, line, body in statements
    ]


class _Splitter:
    """Gives statements with forms in place of trees, so that the limits come before any parsing."""

    def __init__(self, version: int, line: int) -> None:
        self._version, self._line, self.first_line = version, line, line
        self._keywords = _KEYWORDS_2 if version == 2 else _KEYWORDS_3
        self._refused = _REFUSED_2 if version == 2 else _REFUSED_3
        self._blocks: list[list[Statement]] = [[]]
        self._form: list[str] = []
        self._words: list[str] = []
        self._brackets: list[str] = []
        self.forms: dict[str, int] = {}  # each with its first line
        self._parsed = 0

    def split(self, text: str, start: int) -> list[Statement]:
        for match in _TOKEN.finditer(text, start):
            kind, token = match.lastgroup, match[0]
            if kind == "blank":
                self._line += token.count("\n")
                continue
            if not self._form:
                self.first_line = self._line
            if kind == "word":
                self._word(token)
            elif kind == "sign":
                self._sign(token)
            elif kind == "time":
                self._form.append("1ns")  # only delays and boxes have one, and ignore it
            else:
                self.first_line = self._line
                raise QlgaError(f"{token!r} is out of place. Check that this is OpenQASM.")
            if len(self._form) > MAX_STATEMENT_TOKENS:
                raise QlgaError(
                    f"This statement is past the limit of {MAX_STATEMENT_TOKENS:,} names and signs."
                )
        if len(self._blocks) > 1:
            self.first_line = self._blocks[-2][-1].line
        if self._form or len(self._blocks) > 1:
            raise QlgaError("The text ends within this statement. Look for a missing ; or }.")
        return self._blocks[0]

    def _word(self, token: str) -> None:
        if token in self._refused:
            raise QlgaError(f"{token!r} {self._refused[token]}")
        if token in self._keywords:
            self._form.append(token)
        else:
            self._form.append('"file"' if self._form == ["include"] else f"_{len(self._words)}")
            self._words.append(token)

    def _sign(self, token: str) -> None:
        outside = not self._brackets
        if token == ";":
            if self._form:
                self._finish(";")
        elif token == "{" and outside and self._form[-1:] not in (["in"], ["="]):
            self._blocks.append(self._finish("{ }").body)
            require_shallow(len(self._blocks))
        elif token == "}" and outside and not self._form and len(self._blocks) > 1:
            self._blocks.pop()
        elif token != "+" or self._form[-1:] not in _BEFORE_A_SIGN:
            if token in _CLOSERS:
                self._brackets.append(_CLOSERS[token])
                require_shallow(len(self._brackets))
            elif token in _CLOSERS.values() and (outside or self._brackets.pop() != token):
                raise QlgaError(f"{token!r} is out of place. Look for a missing ; or bracket.")
            self._form.append("**" if token == "^" and self._version == 2 else token)

    def _finish(self, ending: str) -> Statement:
        form = " ".join([*self._form, ending])
        if form not in self.forms:
            self._parsed += len(self._form)
            if self._parsed > MAX_PARSED_TOKENS:
                raise QlgaError(
                    f"Statements of different forms are past the limit of {MAX_PARSED_TOKENS:,} "
                    f"names and signs in all. Write their angles as plain numbers."
                )
            self.forms[form] = self.first_line
        if len(self._blocks) > 1 and self._form[:1] in _ONLY_AT_THE_TOP:
            raise QlgaError(f"{self._form[0]!r} cannot stand within braces. Move it out.")
        statement = Statement(sys.intern(form), tuple(self._words), self.first_line, [])
        self._blocks[-1].append(statement)
        self._form, self._words = [], []
        return statement


@lru_cache(maxsize=1024)
def _tree(form: str) -> Any:
    try:
        with redirect_stderr(io.StringIO()):  # where the parser prints what it also raises
            (node,) = openqasm3.parse(form).statements
    except RecursionError:
        raise QlgaError(f"This is nested past the limit of {MAX_NESTING} levels.") from None
    except (QASM3ParsingError, ValueError):
        raise QlgaError("This is not valid OpenQASM. Look for a missing ; or comma.") from None
    return node
