"""A circuit's matrix, from our reference and from each framework. Qubit j is bit j."""

import numpy as np

from qlga.checks import reference


def matrix_of(circuit):
    return np.array([reference.evolve(circuit, row) for row in np.eye(1 << circuit.num_qubits)]).T


def acts_as(circuit, matrix, up_to_phase=False):
    """On a random state, which tells different operators apart."""
    vector = np.random.default_rng(1).normal(size=(len(matrix), 2)) @ [1, 1j]
    found, wanted = reference.evolve(circuit, vector), matrix @ vector
    if up_to_phase:
        found = found * np.exp(1j * np.angle(np.vdot(found, wanted)))
    return np.allclose(found, wanted, atol=1e-9, rtol=0)


def in_qiskit(circuit):
    from qiskit.quantum_info import Operator

    return Operator(circuit).data


def in_cirq(circuit):
    return circuit.unitary(sorted(circuit.all_qubits())[::-1])


def in_pennylane(tape):
    import pennylane as qml

    numbered = all(isinstance(wire, int) for wire in tape.wires)
    return qml.matrix(tape, wire_order=(sorted(tape.wires) if numbered else tape.wires)[::-1])


MATRIX_IN = {"qiskit": in_qiskit, "cirq": in_cirq, "pennylane": in_pennylane}
