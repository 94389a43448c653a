"""Checking a rewritten circuit before its gates are counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qlga.backend.program import Compiled
from qlga.backend.registry import get_backend
from qlga.checks import reference
from qlga.checks.statistics import total_variation
from qlga.ir.blocks import PrepareAmplitudes
from qlga.ir.circuit import PREPARATION, Circuit, altered, widened
from qlga.lattice import initial
from qlga.lattice.automaton import collide
from qlga.lattice.grid import Bits
from qlga.steps.step import Step, encoding_of
from qlga.support.errors import UnsupportedError

TOLERANCE = 1e-9
MOST_SITES = 1 << 14
MOST_DENSE_QUBITS = 18
UNCHECKED, WRONG = "unchecked", "WRONG"

_COMPILER_TOLERANCE = 1e-6  # compilers round small angles away


class Probe(NamedTuple):
    """A random input, and the outcomes that it must give."""

    block: PrepareAmplitudes | None
    exact: np.ndarray


def exact_outcomes(step: Step, state: Bits, time: int) -> np.ndarray:
    return encoding_of(step).expected(collide(step, state, time))


def probe_state(step: Step, seed: int) -> Bits:
    """Random and half full, and never empty, as an empty lattice may have no state vector."""
    state = initial.random(step, seed)
    state.flat[0] = 1
    return state


def probe_step(step: Step, time: int, seed: int) -> Probe | None:
    if step.sites > MOST_SITES:
        return None
    state = probe_state(step, seed)
    block = encoding_of(step).preparation(state)
    assert block is not None
    return Probe(
        PrepareAmplitudes(block.targets, *block.terms()), exact_outcomes(step, state, time)
    )


def probe_circuit(circuit: Circuit, seed: int) -> Probe | None:
    if circuit.num_qubits > MOST_DENSE_QUBITS or not circuit.measured:
        return None
    block = None
    if circuit.inputs:
        values = np.random.default_rng(seed).normal(size=1 << len(circuit.inputs))
        block = PrepareAmplitudes(
            circuit.inputs, range(len(values)), values / np.linalg.norm(values)
        )
    return Probe(block, reference.distribution(_after(block, circuit)))


def check_outcomes(circuit: Circuit, probe: Probe | None, wires: Sequence[int] = ()) -> str:
    """Run the probe on `sparse`, with its qubit j on `wires[j]`."""
    if probe is None:
        return UNCHECKED
    block = probe.block
    if block and wires:
        block = PrepareAmplitudes([wires[qubit] for qubit in block.targets], *block.terms())
    try:
        found = get_backend("sparse").probabilities(_after(block, circuit))
    except UnsupportedError:
        return UNCHECKED
    return "outcomes" if total_variation(found, probe.exact) < _COMPILER_TOLERANCE else WRONG


def check_operator(original: Circuit, other: Circuit, found: Compiled | None, seed: int) -> str:
    """Compare both on one random state of all the original's qubits, up to a global phase."""
    width = other.num_qubits
    if width > MOST_DENSE_QUBITS or PREPARATION in original.stages:
        return UNCHECKED
    vector = np.random.default_rng(seed).normal(size=(1 << original.num_qubits, 2)) @ [1, 1j]
    vector = np.pad(vector / np.linalg.norm(vector), (0, (1 << width) - len(vector)))
    first, last = (found.first, found.last) if found else (range(width), range(width))
    wanted = _placed(reference.evolve(widened(original, width), vector), last)
    given = reference.evolve(other, _placed(vector, first))
    aligned = wanted * np.exp(1j * np.angle(np.vdot(wanted, given)))
    return "operator" if np.linalg.norm(given - aligned) < 100 * _COMPILER_TOLERANCE else WRONG


def _after(block: PrepareAmplitudes | None, circuit: Circuit) -> Circuit:
    if block is None:
        return circuit
    operations, stages = (block, *circuit.operations), (PREPARATION, *circuit.stage_of)
    return altered(circuit, operations=operations, stage_of=stages)


def _placed(vector: np.ndarray, wires: Sequence[int]) -> np.ndarray:
    by_qubit = vector.reshape((2,) * len(wires)).T
    return np.moveaxis(by_qubit, range(len(wires)), wires).T.ravel()
