"""Checking a rewritten circuit before its gates are counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qlga.errors import UnsupportedError
from qlga.execution import reference
from qlga.execution.registry import get_backend
from qlga.ir.blocks import PrepareAmplitudes
from qlga.ir.circuit import PREPARATION, Circuit, altered
from qlga.lattice import initial
from qlga.lattice.automaton import collide
from qlga.lattice.grid import Bits
from qlga.steps.step import Step, encoding_of
from qlga.studies.statistics import total_variation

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


def probe_step(step: Step, time: int, seed: int) -> Probe | None:
    if step.sites > MOST_SITES:
        return None
    state = initial.random(step, seed)
    state.flat[0] = 1  # an empty lattice may have no state vector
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


def check_operator(
    original: Circuit, other: Circuit, first: Sequence[int], last: Sequence[int], seed: int
) -> str:
    """Compare both on one random state of all qubits, up to a global phase."""
    width = original.num_qubits
    if width > MOST_DENSE_QUBITS or PREPARATION in original.stages:
        return UNCHECKED
    vector = np.random.default_rng(seed).normal(size=(1 << width, 2)) @ [1, 1j]
    vector /= np.linalg.norm(vector)
    wanted = _placed(reference.evolve(original, vector), last)
    found = reference.evolve(other, _placed(vector, first))
    aligned = wanted * np.exp(1j * np.angle(np.vdot(wanted, found)))
    return "operator" if np.linalg.norm(found - aligned) < 100 * _COMPILER_TOLERANCE else WRONG


def _after(block: PrepareAmplitudes | None, circuit: Circuit) -> Circuit:
    if block is None:
        return circuit
    operations, stages = (block, *circuit.operations), (PREPARATION, *circuit.stage_of)
    return altered(circuit, operations=operations, stage_of=stages)


def _placed(vector: np.ndarray, wires: Sequence[int]) -> np.ndarray:
    by_qubit = vector.reshape((2,) * len(wires)).T
    return np.moveaxis(by_qubit, range(len(wires)), wires).T.ravel()
