"""IR gates as Qiskit's. Qiskit numbers bits as qlga does."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from qiskit import QuantumCircuit
from qiskit_aer.noise import depolarizing_error

from qlga import QlgaError
from qlga.backend import Depolarize
from qlga.ir import GATES, Reset


def to_qiskit(num_qubits: int, instructions: Iterable[Any]) -> Any:
    circuit = QuantumCircuit(num_qubits)
    # Open controls are closed ones between X gates, which are left in place while they serve.
    inverted: set[int] = set()

    def invert(wanted: set[int], among: Iterable[int]) -> None:
        for qubit in sorted((inverted ^ wanted).intersection(among)):
            circuit.x(qubit)
            inverted.symmetric_difference_update({qubit})

    for item in instructions:
        if isinstance(item, Depolarize):
            circuit.append(_channel(item.rate, len(item.qubits)), item.qubits)
        elif isinstance(item, Reset):
            invert(set(), item.targets)
            circuit.reset(item.target)
        elif item.controls:
            invert({qubit for qubit, value in item.controls if not value}, item.reads)
            circuit.mcx(list(item.reads), item.target)
        else:
            invert(set(), item.targets)
            angle = [item.angle] * GATES[item.name].has_angle
            getattr(circuit, item.name)(*angle, item.target)
    invert(set(), range(num_qubits))
    return circuit


def with_measurements(circuit: Any, measured: Sequence[int]) -> Any:
    whole = QuantumCircuit(circuit.num_qubits, len(measured))
    whole.compose(circuit, inplace=True, copy=False)
    for bit, qubit in enumerate(measured):
        whole.measure(qubit, bit)
    return whole


def count_cx(circuit: Any) -> int:
    wide = [item.name for item in circuit.data if len(item.qubits) > 1 and item.name != "barrier"]
    if set(wide) - {"cx"}:
        raise QlgaError(f"The circuit has {sorted(set(wide))}. Lower it before counting CX.")
    return len(wide)


@cache
def _channel(rate: float, qubits: int) -> Any:
    return depolarizing_error(rate, qubits).to_instruction()
