"""Which of PennyLane's devices are simulators that qlga can name."""

from importlib import metadata
from types import MappingProxyType

from qlga.backend import UnsupportedError

PURE, MIXED = "default.qubit", "default.mixed"
WITH_FEW_GATES = ("reference.qubit", "default.tensor")  # PennyLane must decompose a tape for these

_PLUGINS = metadata.entry_points(group="pennylane.plugins")
_STATE_VECTORS = ("lightning.kokkos", "lightning.gpu", "lightning.amdgpu")

# Only those that are known to be local. Building any other device might reach a paid service.
KNOWN = MappingProxyType(
    {PURE: (), MIXED: (), "lightning.qubit": ("pennylane-lightning",), "reference.qubit": ()}
    | {"default.tensor": ("quimb",)}
    | {
        name: (f"pennylane-{name.replace('.', '-')}",)
        for name in _STATE_VECTORS
        if name in _PLUGINS.names
    }
)


def refuse_other_plugins(name: str) -> None:
    if name in _PLUGINS.names and name not in KNOWN:
        raise UnsupportedError(
            f"pennylane:{name} is not known as a local simulator of any circuit on qubits. Use one "
            f"of {', '.join(KNOWN)}; or for shots, get_backend('pennylane', device=...) in Python."
        )
