"""What a comparison found."""

from collections.abc import Iterable
from typing import Any

from qlga.support.table import Row, Table, aligned

AGREES, DIFFERS, FAILED = "agrees", "DIFFERS", "FAILED"

COLUMNS = (
    "backend",
    "status",
    "distance",
    "p_value",
    "wrong_bits",
    "qubits",
    "depth",
    "cx",
    "ms_per_step",
    "stage",
    "method",
    "versions",
    "last_mass",
    "note",
)
_SHOWN = [name for name in COLUMNS if name not in ("stage", "method", "last_mass", "note")]


class Report(Table):
    """One row a backend. `assert report.agrees, report` shows the table when it fails."""

    def __init__(
        self, rows: Iterable[Row], title: str, notes: Iterable[str], strips: dict[str, str]
    ) -> None:
        super().__init__(rows)
        self._title, self._notes, self._strips = title, list(notes), strips

    @property
    def agrees(self) -> bool:
        """Whether every backend that could run was right. Missing ones do not count."""
        statuses = {row["status"] for row in self.rows}
        return AGREES in statuses and not statuses & {DIFFERS, FAILED}

    def __bool__(self) -> bool:
        return self.agrees

    def __str__(self) -> str:
        remarks = [f"{row['backend']}: {row['note']}" for row in self.rows if row["note"]]
        ran = len(self.where(status=AGREES))
        verdict = (
            f"{ran} of {len(self)} backends ran and agree." if self.agrees else "Backends disagree."
        )
        table = aligned(self.rows, _SHOWN)
        strips = [*self._strips.items(), *((row["backend"], row["last_mass"]) for row in self)]
        drawn = [{"run": name, "mass along x": strip} for name, strip in strips if strip]
        picture = [aligned(drawn, ["run", "mass along x"]), ""] if drawn else []
        return "\n".join([self._title, "", *picture, table, "", *self._notes, *remarks, verdict])

    def _document(self) -> dict[str, Any]:
        extra = {"subject": self._title, "agrees": self.agrees, "notes": self._notes}
        return super()._document() | extra
