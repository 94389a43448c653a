"""Running on a user's own cirq.Sampler."""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from qlga import QlgaError
from qlga.backend import in_jobs, job_limit, require_qubits
from qlga_cirq.translate import KEY, with_measurement


class Device:
    def __init__(self, sampler: Any, target: Any, gateset: Any, max_shots: int | None) -> None:
        if not isinstance(sampler, cirq.Sampler):
            raise QlgaError(f"device must be a cirq.Sampler, not {sampler!r}.")
        metadata = getattr(target, "metadata", None)
        if target is not None and metadata is None:
            raise QlgaError(f"target must be a cirq.Device that has metadata, not {target!r}.")
        self._sampler, self._limit = sampler, job_limit(max_shots, sampler)
        self._graph = None if metadata is None else metadata.nx_graph
        offered = getattr(metadata, "compilation_target_gatesets", ())
        self._gateset = next(iter(offered), None) if gateset is None else gateset

    def require_qubits(self, needed: int) -> None:
        require_qubits(needed, None if self._graph is None else len(self._graph))

    def sample(self, circuit: Any, measured: Sequence[int], shots: int) -> NDArray[np.int64]:
        if self._graph is None:
            circuit = with_measurement(circuit, measured)
        else:
            qubits = [cirq.LineQubit(qubit) for qubit in measured]
            circuit = circuit + cirq.I.on_each(qubits)
            circuit = cirq.Circuit(cirq.decompose(circuit, keep=lambda op: len(op.qubits) <= 2))
            circuit, placed, moved = cirq.RouteCQC(self._graph).route_circuit(circuit)
            circuit += cirq.Moment(cirq.measure(*(moved[placed[q]] for q in qubits), key=KEY))
        if self._gateset is not None:
            circuit = cirq.optimize_for_target_gateset(circuit, gateset=self._gateset)

        def job(count: int) -> np.ndarray:
            return np.asarray(self._sampler.run(circuit, repetitions=count).measurements[KEY])

        return in_jobs(shots, self._limit, job)
