"""What 48 exact steps would take on a recent IBM device, by its stored calibration.

Nothing here reaches a real device. Give numbers of sites as arguments to run only those rows.
"""

import statistics
import sys
from unittest import mock

import numpy as np
from qiskit import transpile
from qiskit_ibm_runtime.fake_provider import FakeBoston

import qlga
from qlga.runs import planner

STEPS = 48
MOST_PILOT_SHOTS = 60_000  # bounds the cost; plans of up to twice this can be found


class Listener(FakeBoston):
    """Keeps the first job's circuits, and runs nothing."""

    def run(self, circuits, **options):
        self.sent = circuits if isinstance(circuits, list) else [circuits]
        raise qlga.QlgaError("Not run.")


def transpiled(device: Listener, lowered: qlga.ir.Circuit) -> int:
    """The CZ gates of Qiskit's level 3, free to choose a layout for this one circuit."""
    circuit = qlga.emit(lowered, "qiskit")
    outputs = (
        transpile(circuit, target=device.target, optimization_level=3, seed_transpiler=seed)
        for seed in range(5)
    )
    return statistics.median(output.count_ops()["cz"] for output in outputs)


def row(device: Listener, step: qlga.Step) -> str:
    state, noise = qlga.initial.random(step, 1), qlga.Noise.from_device(device)
    try:
        qlga.simulate(step, state, STEPS, qlga.get_backend("qiskit", device=device), shots=1000)
    except qlga.QlgaError as stopped:
        if "Not run" not in str(stopped):
            raise
    gates = statistics.mean(circuit.count_ops()["cz"] for circuit in device.sent)
    used = {qubit for item in device.sent[0].data for qubit in item.qubits}
    lowered = qlga.lower(step.circuit(state), "measurement")
    cells = [len(used), len(device.sent), lowered.cx_count, round(gates)]
    cells.append(transpiled(device, lowered))
    try:
        with mock.patch.object(planner, "_MOST_PILOT_SHOTS", MOST_PILOT_SHOTS):
            shots = qlga.plan_shots(step, STEPS, state=state, noise=noise)
    except qlga.QlgaError as error:
        return " | ".join(map(str, [*cells, error]))
    result = qlga.simulate(step, state, STEPS, shots=shots, noise=noise, seed=1)
    exact = np.array_equal(result.states, qlga.classical(step, state, STEPS)[result.times])
    return " | ".join(map(str, [*cells, f"{shots:,}", "exact" if exact else "WRONG"]))


def main() -> None:
    device = Listener()
    print(f"{device.name}, calibrated on {device.properties().last_update_date:%Y-%m-%d}")
    print("sites | encoding | qubits | variants | CX | CZ sent | level 3 | shots | one rehearsal")
    for sites in map(int, sys.argv[1:] or (8, 16, 32)):
        for name, options in {
            "paper's": {},
            "tiles of 4": {"encoding": "tiles", "tile": 4},
            "one tile": {"encoding": "tiles", "tile": sites},
        }.items():
            step = qlga.Step("d1q3", sites, **options)
            print(f"{sites} | {name} | {row(device, step)}", flush=True)


if __name__ == "__main__":
    main()
