"""Noisy shots of the 32-site step, prepared by gates: `sparse` beside Aer with a noise model."""

import sys
import time
from functools import partial

from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qlga
from timing import Targets, in_turns, seconds

AER_SHOTS, SPARSE_SHOTS = 400, 100_000


def aer_seconds_per_shot(
    circuit: qlga.ir.Circuit, noise: qlga.Noise, branching_shots: int
) -> float:
    """With shot branching or without, whichever is quicker."""
    model, flip = NoiseModel(), noise.readout
    model.add_all_qubit_quantum_error(depolarizing_error(noise.one_qubit, 1), ["sx", "x"])
    model.add_all_qubit_quantum_error(depolarizing_error(noise.two_qubit, 2), ["cx"])
    model.add_all_qubit_readout_error(ReadoutError([[1 - flip, flip], [flip, 1 - flip]]))
    emitted, times = qlga.emit(circuit, "qiskit"), []
    for branching, shots in ((False, AER_SHOTS), (True, branching_shots)):
        simulator = AerSimulator(
            noise_model=model,
            shot_branching_enable=branching,
            shot_branching_sampling_enable=branching,
        )
        began = time.perf_counter()
        assert simulator.run(emitted, shots=shots, seed_simulator=0).result().success
        times.append((time.perf_counter() - began) / shots)
    print(f"Aer: {1e3 * times[0]:.2f} ms a shot, and {1e3 * times[1]:.2f} ms with shot branching.")
    return min(times)


def main() -> int:
    step, sparse, targets = qlga.Step("d1q3", 32), qlga.get_backend("sparse"), Targets()
    whole = step.circuit(qlga.initial.random(step))
    circuit = qlga.lower(whole, "measurement")
    # At low noise branching saves a little more in a larger job, up to about 2,000 shots.
    for level, bound, branching_shots in (("high", 200, AER_SHOTS), ("low", 2000, 2000)):
        aer = aer_seconds_per_shot(circuit, qlga.Noise.level(level), branching_shots)
        ours = seconds(partial(sparse.sample, circuit, SPARSE_SHOTS, noise=level)) / SPARSE_SHOTS
        what = f"{level}: {1e6 * ours:.2f} µs a shot, Aer {1e3 * aer:.2f} ms: speed-up"
        targets.at_least(what, aer / ours, bound)

    papers = qlga.lower(whole, shift="parallel", preparation="generic")
    shot = seconds(partial(sparse.sample, papers, SPARSE_SHOTS, noise="high"), 1) / SPARSE_SHOTS
    targets.at_most("minutes for 72 million shots of the paper's circuit at high", 1.2e6 * shot, 60)

    large = qlga.Step("d1q3", 512)
    state = qlga.initial.pulse(large)
    lowered = qlga.lower(large.circuit(state), "measurement")
    shots, whole_step = in_turns(
        partial(sparse.sample, lowered, 40_000, noise="mid"),
        partial(qlga.simulate, large, state, 1, shots=40_000, noise="mid"),
        rounds=31,
    )
    what = f"512 sites, mid, 40,000 shots: a step of {whole_step:.2f} s over its shots alone"
    targets.at_most(what, whole_step / shots, 2)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
