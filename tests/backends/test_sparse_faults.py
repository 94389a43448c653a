"""Noisy shots on `sparse`, where faults both make values interfere and erase them."""

import numpy as np
import pytest

import qlga
from qlga import Noise, ir
from qlga.backend import Depolarize, PauliChannel, Program, Start, UnsupportedError
from qlga.checks import reference
from qlga.checks.statistics import fit_p_value
from qlga.ir.blocks import numbers_of

SPARSE = qlga.get_backend("sparse")
FITS, REJECTS = 1e-4, 1e-6
X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def toffoli_network(seed, width=5):
    """Rotations, lowered Toffolis, and some last rotations that make phases show."""
    rng = np.random.default_rng(seed)
    gates = [ir.ry(rng.uniform(0.5, 2.5), qubit) for qubit in range(width)]
    for _ in range(3):
        a, b, c = rng.choice(width, 3, replace=False).tolist()
        gates += [ir.mcx([a, b], c, rng.integers(2, size=2).tolist()), ir.cx(c, a)]
    gates += [ir.ry(-1.5, qubit) for qubit in range(width) if rng.random() < 0.4]
    circuit = ir.Circuit(width, gates, measured="q", zeros="q")
    return qlga.lower(circuit, "measurement" if seed % 2 else "unitary", work_qubits=0)


def chances_of(instructions, width):
    """By a density matrix, with each Pauli of a channel tossed for by itself."""

    def whole(factors):
        matrix = np.ones((1, 1))
        for qubit in range(width):
            matrix = np.kron(factors.get(qubit, np.eye(2)), matrix)
        return matrix

    density = np.zeros((1 << width, 1 << width), complex)
    density[0, 0] = 1
    for item in instructions:
        if isinstance(item, PauliChannel):
            mixed, choices = density, [np.eye(2), X, Z, X @ Z]
            for pauli in item.paulis:
                matrix = whole({q: choices[pauli >> 2 * q & 3] for q in range(width)})
                mixed = (mixed + matrix @ mixed @ matrix.T) / 2
            density = (1 - item.rate) * density + item.rate * mixed
            continue
        if isinstance(item, ir.Reset):
            parts = [whole({item.target: np.outer([1, 0], row)}) for row in np.eye(2)]
        else:
            held = {qubit: np.diag(np.eye(2)[value]) for qubit, value in item.controls}
            acts = whole(held | {item.target: np.reshape(item.matrix, (2, 2))})
            parts = [acts + whole({}) - whole(held)]
        density = sum(part @ density @ part.conj().T for part in parts)
    return density.diagonal().real


def shots_of(before, instructions, width, shots):
    loaded = SPARSE.load(Program(width, tuple(instructions), tuple(range(width)), True, True))
    rows = SPARSE.run_bits(loaded, Start(width, None, before), shots, np.random.default_rng(0))
    return np.bincount(numbers_of(rows), minlength=1 << width)


@pytest.mark.parametrize("seed", range(10))
def test_faults_inside_toffolis_match_the_density_matrix(seed):
    circuit = toffoli_network(seed)
    noise = [Noise(0, 0.06), Noise(0.05, 0), Noise(0.02, 0.04)][seed % 3]
    counts = SPARSE.sample(circuit, 150_000, noise=noise, seed=seed)
    assert fit_p_value(counts, reference.distribution(circuit, noise)) > FITS
    more = Noise(1.25 * noise.one_qubit, 1.25 * noise.two_qubit)
    assert fit_p_value(counts, reference.distribution(circuit, more)) < REJECTS


@pytest.mark.parametrize("seed", range(8))
def test_channels_on_any_qubits_match_the_density_matrix(seed):
    rng, instructions = np.random.default_rng(seed), []
    gates = [*toffoli_network(seed).operations]
    gates[20:20] = [ir.reset(1), ir.mcx([0, 2, 3], 4)]
    for gate in gates:
        if rng.random() < 0.25:
            paulis = rng.integers(1, 4**5, rng.integers(1, 3)) & rng.integers(4**5)
            qubit = int(rng.integers(5))
            erased = [1 << 2 * qubit, 2 << 2 * qubit] if rng.random() < 0.6 else []
            instructions.append(PauliChannel((*paulis.tolist(), *erased), 0.06))
        instructions.append(gate)
    counts = shots_of(tuple(instructions[:30]), instructions[30:], 5, 100_000)
    assert fit_p_value(counts, chances_of(instructions, 5)) > FITS
    assert fit_p_value(counts, chances_of(gates, 5)) < REJECTS


def test_both_kinds_of_channel_may_meet_and_may_be_certain():
    flip, mix = PauliChannel((1 | 1 << 2,), 1.0), Depolarize((2,), 1.0)
    wanted = np.array([1, 0, 0, 1] * 2) / 4
    for before, after in [((flip,), [mix]), ((mix,), [flip]), ((), [flip, mix])]:
        assert fit_p_value(shots_of(before, after, 3, 4000), wanted) > FITS
    with pytest.raises(UnsupportedError, match="a chance"):
        shots_of((), [Depolarize((0,), 1.2)], 1, 1)


def test_a_deep_noisy_network_after_rotations_stays_small():
    """A fault inside a Toffoli erases its target, so the rotated qubits can still be drawn."""
    step = qlga.Step("d1q3", 16, encoding="tiles", tile=16, steps_per_circuit=8)
    found = qlga.estimate(step, 0.2, 200, noise="high")
    assert 0.35 < found.mean.mean() < 0.52
