"""Running on qsim, which is imported only when it is asked for."""

import os
from functools import cache
from typing import Any

import numpy as np

_PARALLEL_FROM = 18  # qubits; below that, starting threads for each gate costs more than it saves
_WIDER_FUSION_FROM = 22  # qubits, as qsim's documentation advises


def evolved_by_qsim(vector: np.ndarray, circuit: Any, qubits: Any) -> np.ndarray:
    """The state vector after a unitary circuit, in single precision."""
    _, state, _ = _simulator(len(qubits)).simulate_into_1d_array(
        circuit, qubit_order=qubits, initial_state=np.asarray(vector, np.complex64)
    )
    return np.asarray(state)


@cache
def _simulator(qubits: int) -> Any:
    import qsimcirq

    limit = os.environ.get("OMP_NUM_THREADS", "")  # which the other simulators obey too
    threads = int(limit) if limit.isdecimal() and int(limit) else os.cpu_count() or 1
    options = qsimcirq.QSimOptions(
        max_fused_gate_size=4 if qubits >= _WIDER_FUSION_FROM else 2,
        cpu_threads=threads if qubits >= _PARALLEL_FROM else 1,
    )
    # The last circuit is remembered, so a run translates its body once.
    return qsimcirq.QSimSimulator(options, seed=0, circuit_memoization_size=2)
