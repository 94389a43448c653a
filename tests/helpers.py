"""References written for the tests alone, in the slowest and plainest way."""

import itertools
from collections import defaultdict

import numpy as np

import qlga
from qlga.checks import reference
from qlga.conformance.circuits import random_circuit
from qlga.ir import Broadcast, Gate, Permutation, reset
from qlga.ir.blocks import RelativeMCX
from qlga.ir.circuit import rewritten


def site_by_site(step, state, time):
    """One classical step, with loops and bit strings."""
    model, after = step.model, np.zeros_like(state)
    table = model.collisions[time % model.period]
    for site in np.ndindex(step.shape):
        bits = "".join(map(str, state[site]))
        for channel, velocity in enumerate(model.velocities):
            if step.solid is not None and step.solid[site]:
                bit = bits[model.velocities.index(tuple(-v for v in velocity))]
            else:
                bit = table.get(bits, bits)[channel]
            after[(*((np.array(site) + velocity) % step.shape), channel)] = int(bit)
    return after


def on_integer(operations, number):
    """Reversible gates on one basis state, at any width."""
    for op in operations:
        assert isinstance(op, RelativeMCX) or (isinstance(op, Gate) and op.name == "x")
        if all(number >> qubit & 1 == value for qubit, value in op.controls):
            number ^= 1 << op.targets[0]
    return number


def random_vector(qubits, seed, zeros=(), width=None):
    """A random state of `qubits`, zero on `zeros`, padded with zeros to `width` qubits."""
    vector = np.zeros(1 << (width or qubits), complex)
    vector[: 1 << qubits] = np.random.default_rng(seed).normal(size=(1 << qubits, 2)) @ [1, 1j]
    vector[np.arange(len(vector)) & sum(1 << q for q in zeros) != 0] = 0
    return vector / np.linalg.norm(vector)


def same_operator(original, other, seed=0):
    """Equal on a random state, global phase included, with added qubits 0 before and after."""
    narrow, wide = original.num_qubits, other.num_qubits
    wanted = reference.evolve(original, random_vector(narrow, seed))
    found = reference.evolve(other, random_vector(narrow, seed, width=wide))
    return np.allclose(found, np.pad(wanted, (0, len(found) - len(wanted))), atol=1e-9)


def same_outcomes(original, other, seed=0):
    def outcomes(circuit):
        vector = random_vector(original.num_qubits, seed, original.zeros, circuit.num_qubits)
        return reference.marginal(np.abs(reference.evolve(circuit, vector)) ** 2, circuit.measured)

    return np.allclose(outcomes(original), outcomes(other), atol=1e-9)


def random_with_blocks(seed, resets=True, mixing=0.3):
    """A random circuit of six qubits with a permutation, a broadcast and, if wanted, a reset."""
    rng = np.random.default_rng(seed)

    def table(qubits):
        order, bits = rng.permutation(qubits).tolist(), int(rng.integers(2, min(qubits, 4) + 1))
        controls = tuple((qubit, int(rng.integers(2))) for qubit in order[bits:][: seed % 3])
        return Permutation(tuple(order[:bits]), tuple(rng.permutation(1 << bits)), controls)

    groups = rng.permutation(6)[: 6 - seed % 2].reshape(2 - seed % 2, -1)
    width = groups.shape[1]
    inside = [*random_circuit(seed + 500, width, 3, mixing).operations, table(width)]
    blocks = [table(6), Broadcast(inside, groups)]
    if resets:
        blocks.append(reset(int(rng.integers(6))))
    places = rng.integers(6, size=len(blocks))
    return rewritten(
        random_circuit(seed, 6, 6, mixing),
        lambda index, op: [op, *(b for b, at in zip(blocks, places, strict=True) if at == index)],
    )


def random_model(seed, dimensions, pairs=2, rest=1):
    """Opposite pairs of velocities, and tables that shuffle strings of equal mass and momentum."""
    rng = np.random.default_rng(seed)
    moving = [
        v for v in itertools.product(range(-2, 3), repeat=dimensions) if v > (0,) * dimensions
    ]
    chosen = [moving[k] for k in rng.choice(len(moving), pairs, replace=False)]
    velocities = chosen + [tuple(-v for v in each) for each in chosen] + [(0,) * dimensions] * rest
    masses = [1] * 2 * pairs + [2] * rest
    classes = defaultdict(list)
    for bits in itertools.product((0, 1), repeat=len(masses)):
        weights = np.multiply(bits, masses)
        classes[weights.sum(), *(weights @ velocities)].append("".join(map(str, bits)))
    tables = [
        {
            a: str(b)
            for same in classes.values()
            for a, b in zip(same, rng.permutation(same), strict=True)
        }
        for _ in range(1 + seed % 2)
    ]
    return qlga.Model(f"random {seed}", velocities, masses, tables)


def equals_classical(step, state, steps, backend="sparse", **options):
    result = qlga.simulate(step, state, steps, backend, **options)
    return np.array_equal(result.states, qlga.classical(step, state, steps))


def special_states(step):
    make = qlga.initial
    return np.array(
        [make.random(step, 1), make.empty(step), make.full(step), make.one_particle(step, 1)]
    )
