"""IR gates as Qiskit's. Qiskit numbers bits as qlga does."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from qiskit import QuantumCircuit
from qiskit_aer.noise import depolarizing_error

from qlga import QlgaError
from qlga.backend import Depolarize, UnsupportedError
from qlga.ir import Gate, Reset

_METHODS = ("x", "y", "h", "sx", "sxdg", "rx", "ry", "rz", "p")


def unknown(item: object) -> UnsupportedError:
    return UnsupportedError(f"The qiskit backend does not know {item!r}. Lower the circuit first.")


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
        elif isinstance(item, Gate) and item.name == "x" and item.controls:
            invert({qubit for qubit, value in item.controls if not value}, item.reads)
            circuit.mcx(list(item.reads), item.target)
        elif isinstance(item, Gate) and item.name in _METHODS and not item.controls:
            invert(set(), item.targets)
            getattr(circuit, item.name)(*item.angles, item.target)
        else:
            raise unknown(item)
    invert(set(), range(num_qubits))
    return circuit


def with_measurements(
    circuit: Any, measured: Sequence[int], bits: tuple[int, Sequence[int]] | None = None
) -> Any:
    """`bits` is as `Circuit.classical_bits`. By default, bit j is qubit `measured[j]`."""
    width, places = bits or (len(measured), range(len(measured)))
    whole = QuantumCircuit(circuit.num_qubits, width)
    whole.compose(circuit, inplace=True, copy=False)
    for bit, qubit in zip(places, measured, strict=True):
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
