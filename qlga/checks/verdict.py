"""What a check of a circuit found."""

import html
from dataclasses import dataclass

PROVED, SAMPLED = "proved", "sampled"


@dataclass(frozen=True)
class Verdict:
    """Whether a circuit does what its reference does, and how that was found.

    Attributes:
        agrees: Whether no difference was found.
        method: "proved" if the check covers every input, superpositions included. Otherwise
            "sampled".
        keep: What was compared: "unitary" or "measurement".
        how: The check, in words.
        counterexample: An input on which the two differ, and how, or None.
        global_phase: The angle by which the circuit's operator leads the reference's, or None.
    """

    agrees: bool
    method: str
    keep: str
    how: str
    counterexample: str | None = None
    global_phase: float | None = None

    def check(self) -> None:
        """Raise AssertionError with the whole verdict, unless the two agree."""
        __tracebackhide__ = True
        if not self.agrees:
            raise AssertionError(str(self))

    def __bool__(self) -> bool:
        return self.agrees

    def __str__(self) -> str:
        kept = "operator" if self.keep == "unitary" else "outcomes"
        if not self.agrees:
            return f"DIFFERS in its {kept} ({self.method}: {self.how}).\n{self.counterexample}"
        caveat = " A fault on another input could have been missed." * (self.method == SAMPLED)
        return f"Agrees in its {kept} ({self.method}: {self.how}).{caveat}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
