"""What the passes on a body are asked for."""

from typing import NamedTuple


class Goal(NamedTuple):
    measured_next: bool = False
    work_qubits: int | None = None  # that may still be added
    cost: str = "cx"
    shift: str = "auto"
    reuse: bool = False
    pooled: bool = False  # others use the work qubits next, so they end at zero in any case

    @property
    def may_leave_work(self) -> bool:
        return self.measured_next and not self.pooled

    def less(self, taken: int) -> "Goal":
        """After some work qubits were added."""
        if self.work_qubits is None:
            return self
        return self._replace(work_qubits=self.work_qubits - taken)
