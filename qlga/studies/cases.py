"""What a comparison runs, and the references that it holds the outcomes to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qlga.backend.noise import Noise, in_basis
from qlga.backend.protocol import Backend
from qlga.backend.registry import get_backend
from qlga.checks import reference, statistics
from qlga.ir.blocks import Preparation
from qlga.ir.circuit import Circuit
from qlga.lattice.automaton import classical
from qlga.lattice.grid import Bits, as_members
from qlga.passes.pipeline import asks_for_lowering, lower
from qlga.steps.step import Step
from qlga.studies import equivalence
from qlga.support.errors import QlgaError

_MOST_DENSITY_QUBITS = 9  # beyond that, noisy shots are tested against a large sample
_MOST_EXACT_NOISY_QUBITS = 11


@dataclass(frozen=True)
class Trial:
    shots: int | None
    noise: Noise | None
    seed: int
    keep: str | None
    shift: str
    work_qubits: int | None

    def lowered(self, circuit: Circuit) -> Circuit:
        if self.keep is None and circuit.operations and all(map(in_basis, circuit.operations)):
            return circuit
        blocks = sum(isinstance(op, Preparation) for op in circuit.operations)
        # Only one block can be set natively.
        as_gates = self.noise is not None and (self.noise.noisy_preparation or blocks > 1)
        return lower(
            circuit,
            self.keep or "measurement",
            shift=self.shift,
            work_qubits=self.work_qubits,
            preparation="multiplexed" if as_gates else "native",
        )

    @property
    def runs_lowered(self) -> bool:
        return bool(self.noise) or asks_for_lowering(self.keep, self.shift, self.work_qubits)

    def as_run(self, circuit: Circuit) -> Circuit:
        return self.lowered(circuit) if self.runs_lowered else circuit


@dataclass(frozen=True)
class Check:
    """A circuit, and what its outcomes are held to."""

    circuit: Circuit
    ideal: np.ndarray
    trial: Trial

    @property
    def against_sample(self) -> bool:
        wide = self.circuit.num_qubits > _MOST_DENSITY_QUBITS
        return bool(self.trial.noise and self.trial.shots and wide)

    @cached_property
    def exact(self) -> np.ndarray:
        noise, width = self.trial.noise, self.circuit.num_qubits
        if noise and width > _MOST_EXACT_NOISY_QUBITS:
            raise QlgaError(
                f"Exact noisy probabilities are compared up to {_MOST_EXACT_NOISY_QUBITS} qubits, "
                f"as their memory grows with 4^n, and this has {width}. "
                f"Give shots, or a smaller size."
            )
        return self.ideal if noise is None else reference.distribution(self.circuit, noise)

    @cached_property
    def samples(self) -> list[np.ndarray]:
        sparse, trial = get_backend("sparse"), self.trial
        shots = max(100_000, 4 * (trial.shots or 0))
        seeds = (trial.seed + 1, trial.seed + 2)
        return [sparse.sample(self.circuit, shots, noise=trial.noise, seed=seed) for seed in seeds]

    def on(self, backend: Backend) -> tuple[float, float | None]:
        """The distance from the reference and, under shots, the p-value."""
        shots, noise = self.trial.shots, self.trial.noise
        if shots is None:
            exact = self.exact
            found = backend.probabilities(self.circuit, noise=noise)
            return statistics.total_variation(found, exact), None
        counts = backend.sample(self.circuit, shots, noise=noise, seed=self.trial.seed)
        if self.against_sample:
            wanted = self.samples[0] / self.samples[0].sum()
            p_value = statistics.two_sample_p_value(counts, *self.samples)
        else:
            wanted, p_value = self.exact, statistics.fit_p_value(counts, self.exact)
        return statistics.total_variation(counts / shots, wanted), p_value


@dataclass(frozen=True)
class Case:
    title: str
    checks: list[Check]
    counted: Circuit
    counted_check: str
    run: tuple[Step, Bits] | None = None  # with its classical trajectory


def step_case(step: Step, state: ArrayLike, steps: int, trial: Trial) -> Case:
    members, ensemble = as_members(step, state)
    if ensemble:
        raise QlgaError("compare takes one state. Pass one member of the ensemble.")
    start, times = members[0], range(step.model.period)
    checks = [
        Check(
            trial.as_run(step.circuit(start, time=t)),
            equivalence.exact_outcomes(step, start, t),
            trial,
        )
        for t in times
    ]
    counted = trial.lowered(step.circuit())
    checked = equivalence.check_outcomes(counted, equivalence.probe_step(step, 0, trial.seed))
    run = step, classical(step, start, steps)
    return Case(f"{step}, {steps} step(s)", checks, counted, checked, run)


def circuit_case(circuit: Circuit, trial: Trial) -> Case:
    if not circuit.measured:
        circuit = circuit.measure(*range(circuit.num_qubits))
    check = Check(trial.as_run(circuit), reference.distribution(circuit), trial)
    counted = trial.lowered(circuit)
    if any(isinstance(op, Preparation) for op in counted.operations):
        counted = replace(trial, noise=Noise()).lowered(circuit)
    checked = equivalence.check_outcomes(counted, equivalence.probe_circuit(circuit, trial.seed))
    return Case(repr(circuit).strip("<>"), [check], counted, checked)
