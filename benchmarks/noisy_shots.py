"""Noisy shots of the 32-site step, prepared by gates: `sparse` beside Aer with a noise model."""

import sys
from functools import partial

from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qlga
from timing import Targets, seconds

AER_SHOTS, SPARSE_SHOTS = 400, 100_000


def aer_seconds_per_shot(circuit: qlga.ir.Circuit, noise: qlga.Noise) -> float:
    model, flip = NoiseModel(), noise.readout
    model.add_all_qubit_quantum_error(depolarizing_error(noise.one_qubit, 1), ["sx", "x"])
    model.add_all_qubit_quantum_error(depolarizing_error(noise.two_qubit, 2), ["cx"])
    model.add_all_qubit_readout_error(ReadoutError([[1 - flip, flip], [flip, 1 - flip]]))
    simulator, emitted = AerSimulator(noise_model=model), qlga.emit(circuit, "qiskit")
    taken = seconds(lambda: simulator.run(emitted, shots=AER_SHOTS, seed_simulator=0).result(), 1)
    return taken / AER_SHOTS


def main() -> int:
    step, sparse, targets = qlga.Step("d1q3", 32), qlga.get_backend("sparse"), Targets()
    whole = step.circuit(qlga.initial.random(step))
    circuit = qlga.lower(whole, "measurement")
    for level, bound in (("high", 200), ("low", 2000)):
        aer = aer_seconds_per_shot(circuit, qlga.Noise.level(level))
        ours = seconds(partial(sparse.sample, circuit, SPARSE_SHOTS, noise=level)) / SPARSE_SHOTS
        what = f"{level}: {1e6 * ours:.2f} µs a shot, Aer {1e3 * aer:.1f} ms: speed-up"
        targets.at_least(what, aer / ours, bound)

    papers = qlga.lower(whole, shift="parallel", preparation="generic")
    shot = seconds(partial(sparse.sample, papers, SPARSE_SHOTS, noise="high"), 1) / SPARSE_SHOTS
    targets.at_most("minutes for 72 million shots of the paper's circuit at high", 1.2e6 * shot, 60)

    large = qlga.Step("d1q3", 512)
    run = partial(qlga.simulate, large, qlga.initial.pulse(large), 1, shots=40_000, noise="mid")
    print(f"A 512-site step at mid with 40,000 shots takes {seconds(run, 1):.2f} s.")
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
