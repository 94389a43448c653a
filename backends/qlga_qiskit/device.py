"""Running on a user's own BackendV2 or SamplerV2."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import transpile
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qlga import QlgaError
from qlga.backend import in_jobs, job_limit, require_qubits


class Device:
    def __init__(self, device: Any, target: Any, max_shots: int | None) -> None:
        if not isinstance(device, BackendV2 | BaseSamplerV2):
            raise QlgaError(f"device must be a Qiskit BackendV2 or SamplerV2, not {device!r}.")
        self._device = device
        machine = device if isinstance(device, BackendV2) else getattr(device, "backend", None)
        machine = machine() if callable(machine) else machine
        machine = machine if target is None else target
        self._target = getattr(machine, "target", machine)
        self._limit = job_limit(max_shots, device, _reported_limit(machine))
        self.name = getattr(device, "name", type(device).__name__)

    def require_qubits(self, needed: int) -> None:
        require_qubits(needed, None if self._target is None else self._target.num_qubits)

    def sample(self, circuit: Any, shots: int, rng: np.random.Generator) -> NDArray[np.int64]:
        if self._target is not None:
            seed = int(rng.integers(2**31))
            circuit = transpile(circuit, target=self._target, seed_transpiler=seed)
        return in_jobs(shots, self._limit, lambda count: self._job(circuit, count, rng))

    def _job(self, circuit: Any, shots: int, rng: np.random.Generator) -> np.ndarray:
        if isinstance(self._device, BaseSamplerV2):
            with _reseeded(self._device, int(rng.integers(2**62))):
                result = self._device.run([circuit], shots=shots).result()
            counts = result[0].join_data().get_counts()
        else:
            seeded = hasattr(self._device.options, "seed_simulator")
            options = {"seed_simulator": int(rng.integers(2**62))} if seeded else {}
            counts = self._device.run(circuit, shots=shots, **options).result().get_counts()
        rows = [[int(bit) for bit in reversed(text)] for text in counts]
        return np.repeat(rows, list(counts.values()), axis=0)


@contextmanager
def _reseeded(sampler: Any, seed: int) -> Iterator[None]:
    """A simulated sampler with a fixed seed would repeat its shots in every job."""
    places = [(sampler, "_seed"), (getattr(sampler, "options", None), "seed_simulator")]
    saved = [(owner, name, getattr(owner, name)) for owner, name in places if hasattr(owner, name)]
    try:
        for owner, name, _ in saved:
            setattr(owner, name, seed)
        yield
    finally:
        for owner, name, old in saved:
            setattr(owner, name, old)


def _reported_limit(machine: Any) -> object:
    configuration = machine.configuration() if hasattr(machine, "configuration") else machine
    return getattr(machine, "max_shots", None) or getattr(configuration, "max_shots", None)
