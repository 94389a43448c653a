"""Qiskit's own compiler."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from qiskit import transpile
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import MCXGate, RZGate, SXGate, XGate, get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target
from qiskit.transpiler.passes import HLSConfig

from qlga import QlgaError
from qlga.backend import Chip, Compiled, gates_of
from qlga.ir import Gate, cx, h, s, sx, x
from qlga_qiskit.translate import count_cx

_BASIS = ["cx", "rz", "sx", "x"]
_SEEDS = 4
_FROM_CX: dict[str, Callable[[int, int], list[Gate]]] = {
    "cx": lambda a, b: [cx(a, b)],
    "cz": lambda a, b: [h(b), cx(a, b), h(b)],
    "ecr": lambda a, b: [s(a), sx(b), cx(a, b), x(a)],
}
# The default is not always the cheapest once neighbouring gates have cancelled.
_MCX_METHODS = ("default", "1_clean_kg24", "2_clean_kg24", "n_clean_m15", "n_dirty_i15")


def compiled(circuit: Any, seed: int, clean: Sequence[int] = ()) -> Compiled:
    """The fewest CX that level 3 finds. The qubits in `clean` start and end at zero."""
    began, search = time.perf_counter(), _Search(circuit, clean, basis_gates=_BASIS)
    output = min((search.run(method, seed) for method in search.methods), key=count_cx)
    settings = search.settings(f"basis_gates={_BASIS}", f"seed_transpiler={seed}")
    return _read_back(output, settings, time.perf_counter() - began)


def compiled_for(circuit: Any, chip: Chip, seed: int, clean: Sequence[int] = ()) -> Compiled:
    """The fewest of the chip's own two-qubit gates that level 3 finds, with a free layout."""
    began, search = time.perf_counter(), _Search(circuit, clean, target=_target(chip))
    outputs = {method: search.run(method, seed) for method in search.methods}
    best = min(outputs, key=lambda method: _pairs(outputs[method]))
    others = (search.run(best, seed + more) for more in range(1, _SEEDS))
    output = min([outputs[best], *others], key=_pairs)
    settings = search.settings("target", f"seed_transpiler=the best of {_SEEDS} from {seed}")
    return _read_back(output, settings, time.perf_counter() - began)


class _Search:
    """Level 3, with each way of building an MCX."""

    def __init__(self, circuit: Any, clean: Sequence[int], **goal: Any) -> None:
        self._circuit = _with_inputs_in_use(circuit, clean) if clean else circuit
        self._zeros, self._goal = bool(clean), goal
        has_mcx = any(isinstance(item.operation, MCXGate) for item in circuit.data)
        self.methods = _MCX_METHODS if has_mcx else _MCX_METHODS[:1]

    def run(self, method: str, seed: int) -> Any:
        return transpile(
            self._circuit,
            optimization_level=3,
            qubits_initially_zero=self._zeros,
            seed_transpiler=seed,
            hls_config=HLSConfig(mcx=[method, "default"]),
            **self._goal,
        )

    def settings(self, goal: str, seed: str) -> str:
        text = (
            f"transpile({goal}, optimization_level=3, qubits_initially_zero={self._zeros}, {seed})"
        )
        if self._zeros:
            text += ", with only the work qubits taken for zeros"
        if len(self.methods) > 1:
            text += f", best of the MCX methods {', '.join(self.methods)}"
        return text


def _target(chip: Chip) -> Any:
    """A target takes average infidelities, and a chip holds λ."""

    def errors(rates: Iterable[float]) -> dict[tuple[int], Any]:
        return {(qubit,): InstructionProperties(error=rate) for qubit, rate in enumerate(rates)}

    target = Target(num_qubits=len(chip.qubits))
    target.add_instruction(RZGate(Parameter("angle")), errors(0 for _ in chip.qubits))
    for pulse in (SXGate(), XGate()):
        target.add_instruction(pulse, errors(rate / 2 for rate in chip.one_qubit))
    target.add_instruction(Measure(), errors(chip.readout))
    pairs = {(a, b): InstructionProperties(error=3 / 4 * rate) for a, b, rate in chip.couplings}
    target.add_instruction(get_standard_gate_name_mapping()[chip.gate], pairs)
    return target


def _pairs(output: Any) -> int:
    return int(output.num_nonlocal_gates())


def _read_back(output: Any, settings: str, seconds: float) -> Compiled:
    gates: list[Gate] = []
    for item in output.data:
        wires = [output.find_bit(qubit).index for qubit in item.qubits]
        if item.name in _FROM_CX:
            gates += _FROM_CX[item.name](*wires)
        elif item.name in ("barrier", "measure"):
            continue
        elif len(wires) == 1:
            gates += gates_of(item.matrix, wires[0])
        else:
            raise QlgaError(f"Qiskit left {item.name} unconverted, so its output has no count.")
    first = last = list(range(output.num_qubits))
    if output.layout is not None:
        first = output.layout.initial_index_layout(filter_ancillas=True)
        last = output.layout.final_index_layout()
    return Compiled(tuple(gates), tuple(first), tuple(last), settings, seconds)


def _with_inputs_in_use(circuit: Any, clean: Sequence[int]) -> Any:
    """Qiskit takes all untouched qubits for zeros or none, so touch the others: X X is free."""
    touched = circuit.copy_empty_like()
    for qubit in sorted(set(range(circuit.num_qubits)) - set(clean)):
        touched.x([qubit, qubit])
    touched.barrier()  # or Qiskit may reach an MCX before it has seen these
    return touched.compose(circuit)
