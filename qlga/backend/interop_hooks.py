"""The hooks through which circuits and shots pass to and from a framework."""

from __future__ import annotations

from typing import Any

from qlga.interop.shots import Shots
from qlga.interop.transcript import Transcript
from qlga.ir.circuit import Circuit
from qlga.support.errors import UnsupportedError


class InteropHooks:
    """All of these are optional."""

    name: str

    def emit_structured(self, circuit: Circuit) -> Any:
        """`emit`, with named registers and stages.

        Args:
            circuit: Has resets, and the gates x, y, h, sx, sxdg, rx, ry, rz, p and swap under any
                controls.
        """
        raise self._cannot("emit a structured circuit")

    def read_circuit(self, source: Any, transcript: Transcript) -> None:
        """Copy one of the framework's circuits, gate by gate.

        Args:
            source: An object of a class from the package that has this backend's name.
            transcript: Takes its registers, gates, resets and measurements.
        """
        raise self._cannot("read a circuit")

    def read_shots(self, raw: Any, shots: Shots) -> Any:
        """What one method of `shots` makes of the framework's results.

        Args:
            raw: What the framework returned for an emitted circuit.
            shots: Checks and converts counts, rows of bits and probabilities.
        """
        raise self._cannot("read results")

    def _cannot(self, action: str) -> UnsupportedError:
        return UnsupportedError(
            f"The {self.name} backend cannot {action}. Use qiskit, cirq or pennylane."
        )
