"""A 512-site step with 40,000 shots on each backend, beside a plain Qiskit script."""

import sys

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit_aer import AerSimulator

import qlga
from timing import Targets, in_turns

BITS, SHOTS, STEPS = 9, 40_000, 100
SITES = 1 << BITS
TARGETS = {"qiskit": 15, "cirq": 25, "pennylane": 6, "sparse": 250}


def plain_step(state: np.ndarray, simulator: AerSimulator) -> np.ndarray:
    """`initialize`, the paper's gates, `transpile`, a run on Aer, and the counts read back."""
    site, (c1, c2, c3, a1, a2, a3) = list(range(BITS)), range(BITS, BITS + 6)
    vector = np.zeros(8 * SITES)
    vector[np.arange(SITES) + SITES * (state @ [1, 2, 4])] = SITES**-0.5
    circuit = QuantumCircuit(BITS + 6)
    circuit.initialize(vector, range(BITS + 3))
    circuit.cx(c3, [c1, c2])
    circuit.ccx(c1, c2, c3)
    circuit.cx(c3, [c1, c2])
    circuit.h([a2, a3])
    for selector, channel in enumerate((c1, c2, c3)):
        circuit.cx(a1, channel)
        circuit.mcx([a2, a3, channel], a1, ctrl_state=4 + selector)
        circuit.cx(a1, channel)
    for bit in reversed(site):
        circuit.mcx([a2, a3, *site[:bit]], bit, ctrl_state=4 * (2**bit - 1))
    for bit in reversed(site):
        circuit.mcx([a2, a3, *site[:bit]], bit, ctrl_state=1)
    circuit.add_register(ClassicalRegister(BITS + 3))
    circuit.measure([*site, a1, a2, a3], range(BITS + 3))
    job = simulator.run(transpile(circuit, simulator), shots=SHOTS, seed_simulator=0)
    after = np.zeros_like(state)
    for text in job.result().get_counts():
        if text[2] == "1":
            after[int(text[3:], 2), int(text[:2], 2)] = 1
    return after


def main() -> int:
    step, simulator, targets = qlga.Step("d1q3", SITES), AerSimulator(), Targets()
    state = qlga.initial.pulse(step)
    truth = qlga.classical(step, state, STEPS)
    assert np.array_equal(plain_step(state, simulator), truth[1])
    for backend, bound in TARGETS.items():

        def run(backend: str = backend) -> None:
            result = qlga.simulate(step, state, STEPS, backend, shots=SHOTS)
            assert np.array_equal(result.states, truth)

        plain, whole = in_turns(lambda: plain_step(state, simulator), run, rounds=5)
        taken = whole / STEPS
        what = f"{backend}, {1e3 * taken:.2f} ms a step, plain {1e3 * plain:.0f} ms: speed-up"
        targets.at_least(what, plain / taken, bound)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
