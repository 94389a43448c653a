"""Running on a user's own cirq.Sampler."""

from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from qlga import QlgaError
from qlga.backend import Driver, Finished
from qlga.ir import Circuit
from qlga_cirq.chip import chip_of, gateset_of, qubits_of
from qlga_cirq.translate import KEY, to_cirq, with_measurement


class CirqDriver(Driver):
    def __init__(
        self,
        sampler: Any,
        target: Any,
        gateset: Any,
        max_shots: int | None,
        layout: Any,
        calibration: Any,
    ) -> None:
        if not isinstance(sampler, cirq.Sampler):
            raise QlgaError(f"device must be a cirq.Sampler, not {sampler!r}.")
        metadata = getattr(target, "metadata", None)
        if metadata is None and (target is not None or calibration is not None):
            raise QlgaError(f"target must be a cirq.Device that has metadata, not {target!r}.")
        chip = chip_of(target, calibration, gateset)
        super().__init__(type(sampler).__name__, chip, layout, max_shots)
        self._sampler, self._qubits = sampler, [] if target is None else qubits_of(target)
        self._gateset = gateset_of(target, gateset)
        if type(sampler).__module__.startswith("cirq_google"):
            self.packages = ("cirq-google",)

    def build(self, circuit: Circuit, qubits: Sequence[int] | None) -> tuple[Any, int]:
        native = to_cirq(circuit.operations)
        if self._gateset is not None:
            native = cirq.optimize_for_target_gateset(native, gateset=self._gateset)
        gates = sum(len(op.qubits) > 1 for op in native.all_operations())
        native = with_measurement(native, circuit.measured)
        if qubits is not None:
            native = native.transform_qubits(lambda line: self._qubits[qubits[line.x]])
        return native, gates

    def submit(self, circuits: Sequence[Any], shots: int) -> "Finished | _OneByOne":
        if not _takes_batches(self._sampler):
            return _OneByOne(self._sampler, circuits, shots)
        results = [each for (each,) in self._sampler.run_batch(list(circuits), repetitions=shots)]
        ids = dict.fromkeys(str(each.job_id) for each in results if getattr(each, "job_id", None))
        return Finished([each.measurements[KEY] for each in results], ", ".join(ids) or None)

    def seeds(self, seed: int) -> Iterator[tuple[Any, str, Any]]:
        yield self._sampler, "_prng", np.random.RandomState(divmod(seed, 2**32))


class _OneByOne:
    """Cirq's default batch is a loop. This one keeps what is finished when a circuit fails."""

    id = None

    def __init__(self, sampler: Any, circuits: Sequence[Any], shots: int) -> None:
        self._sampler, self._circuits, self._shots = sampler, circuits, shots
        self._found: list[np.ndarray] = []

    def rows(self) -> list[np.ndarray]:
        for circuit in self._circuits[len(self._found) :]:
            self._found.append(
                self._sampler.run(circuit, repetitions=self._shots).measurements[KEY]
            )
        return self._found

    def is_lost(self) -> bool:
        return False


def _takes_batches(sampler: Any) -> bool:
    owners = [sampler, *(kind for kind in type(sampler).__mro__ if kind is not cirq.Sampler)]
    defined = {name for owner in owners for name in getattr(owner, "__dict__", ())}
    return bool(defined & {"run_batch", "run_batch_async"})
