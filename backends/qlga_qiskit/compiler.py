"""Qiskit's own compiler."""

import time
from collections.abc import Sequence
from typing import Any

from qiskit import transpile
from qiskit.circuit.library import MCXGate
from qiskit.transpiler.passes import HLSConfig

from qlga.backend import Compiled, gates_of
from qlga.ir import Gate, cx
from qlga_qiskit.translate import count_cx

_LEVEL_3 = {"basis_gates": ["cx", "rz", "sx", "x"], "optimization_level": 3}
# The default is not always the cheapest once neighbouring gates have cancelled.
_MCX_METHODS = ("default", "1_clean_kg24", "2_clean_kg24", "n_clean_m15", "n_dirty_i15")


def compiled(circuit: Any, seed: int, clean: Sequence[int] = ()) -> Compiled:
    """The fewest CX that level 3 finds. The qubits in `clean` start and end at zero."""
    options = _LEVEL_3 | {"qubits_initially_zero": bool(clean), "seed_transpiler": seed}
    settings = f"transpile({', '.join(f'{key}={value}' for key, value in options.items())})"
    if clean:
        circuit = _with_inputs_in_use(circuit, clean)
        settings += ", with only the work qubits taken for zeros"
    methods: Sequence[str] = _MCX_METHODS[:1]
    if any(isinstance(item.operation, MCXGate) for item in circuit.data):
        methods = _MCX_METHODS
        settings += f", best of the MCX methods {', '.join(methods)}"
    began = time.perf_counter()
    output = min(
        (transpile(circuit, hls_config=HLSConfig(mcx=[m, "default"]), **options) for m in methods),
        key=count_cx,
    )
    return _read_back(output, settings, time.perf_counter() - began)


def _read_back(output: Any, settings: str, seconds: float) -> Compiled:
    count_cx(output)
    gates: list[Gate] = []
    for item in output.data:
        wires = [output.find_bit(qubit).index for qubit in item.qubits]
        if item.name != "barrier":
            gates += [cx(*wires)] if item.name == "cx" else gates_of(item.matrix, wires[0])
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
