"""Running on a user's own PennyLane device."""

from collections.abc import Sequence
from typing import Any

import networkx
import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from qlga import QlgaError
from qlga.backend import in_jobs, job_limit, require_qubits
from qlga_pennylane.compiler import decomposed, fitted


class Device:
    def __init__(self, device: Any, coupling: Any, max_shots: int | None) -> None:
        if not isinstance(device, qml.devices.Device):
            raise QlgaError(f"device must be what qml.device(...) returns, not {device!r}.")
        self._device, self._limit = device, job_limit(max_shots, device)
        self._graph = None if coupling is None else networkx.Graph(coupling)
        self._wires = device.wires if self._graph is None else list(self._graph)

    def require_qubits(self, needed: int) -> None:
        require_qubits(needed, None if self._wires is None else len(self._wires))

    def sample(
        self, operations: list[Any], measured: Sequence[int], shots: int
    ) -> NDArray[np.int64]:
        tape = qml.tape.QuantumScript(operations, [qml.sample(wires=measured)])
        if self._wires is not None:
            (tape,), _ = qml.map_wires(tape, dict(enumerate(self._wires)))
        if self._graph is not None:
            tape = fitted(decomposed(tape), self._graph)

        # `execute` brings the tape to the device's own gates.
        def job(count: int) -> np.ndarray:
            (bits,) = qml.execute([tape.copy(shots=count)], self._device, diff_method=None)
            return np.asarray(np.reshape(bits, (count, len(measured))))

        return in_jobs(shots, self._limit, job)
