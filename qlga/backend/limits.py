"""Refusing, before any work, what a backend cannot do or cannot hold."""

from qlga.backend.hooks import Hooks
from qlga.backend.noise import Noise
from qlga.backend.resets import count_resets
from qlga.ir.circuit import Circuit
from qlga.support.errors import QlgaError, UnsupportedError
from qlga.support.memory import free_bytes, require_memory

BATCH_BYTES = 32 << 20
QUICK_DENSE_QUBITS = 24  # beyond that, one run of a framework takes minutes
_WORKING_COPIES = 4  # of the state, which the frameworks hold at their peak


def check_request(backend: Hooks, body: Circuit, noise: Noise | None, shots: bool) -> None:
    if not body.measured:
        raise QlgaError("The circuit measures nothing. Call circuit.measure(...) first.")
    if backend.device is not None:
        if not shots:
            raise UnsupportedError("A device gives no exact probabilities. Ask for shots.")
        if noise:
            raise UnsupportedError("A device brings its own noise. Leave out the noise argument.")
        if backend.driver and not backend.driver.takes_reset and count_resets(body):
            raise UnsupportedError(
                f"{backend.driver.name} has no reset. Leave out reuse=True, or use another device."
            )
    elif noise and not backend.takes_noise:
        raise UnsupportedError(f"The {backend.name} backend takes no noise. Use backend='sparse'.")
    require_reset_support(backend, body)


def require_reset_support(backend: Hooks, circuit: Circuit) -> None:
    if not backend.takes_reset and count_resets(circuit):
        raise UnsupportedError(
            f"The {backend.name} backend takes no reset. Lower without reuse=True, or use "
            f"backend='sparse'."
        )


def require_state_room(backend: Hooks, body: Circuit, mixed: bool) -> None:
    if not backend.dense or backend.device is not None:
        return
    mixed = mixed or backend.holds_matrix
    needed = _WORKING_COPIES * state_bytes(body.num_qubits, mixed)
    if needed > BATCH_BYTES:
        largest = largest_state()
        require_memory(
            needed,
            f"A {'density matrix' if mixed else 'state vector'} of {body.num_qubits} qubits on "
            f"{backend.name}",
            f"The largest that fits has {largest // 2 if mixed else largest} qubits. Use the "
            f"sparse backend{', with shots' if mixed else ''}.",
        )


def largest_state() -> int:
    """The most qubits of a state vector that fits in the free memory."""
    return (free_bytes() // (16 * _WORKING_COPIES)).bit_length() - 1


def require_table_room(bits: int, bytes_each: int) -> None:
    require_memory(
        bytes_each << bits,
        f"A table of 2^{bits} outcomes",
        "Measure fewer qubits, or take a row of bits a shot with sample_bits.",
    )


def state_bytes(qubits: int, mixed: bool) -> int:
    return 16 << (2 * qubits if mixed else qubits)
