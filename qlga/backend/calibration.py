"""Finding the backend that can read a device's calibration."""

from typing import Any

from qlga.backend.plugins import backend_class, backend_names
from qlga.devices.chip import Chip, working_couplings, working_qubits
from qlga.devices.driver import Driver
from qlga.support.errors import QlgaError


def read_device(device: Any, calibration: Any) -> tuple[Chip, str, tuple[int, ...] | None]:
    """The device's chip, the name of its backend, and the layout that it was given."""
    chip, name, layout = None, "", None
    if isinstance(getattr(device, "driver", None), Driver):
        if calibration is not None:
            raise QlgaError("Give the calibration to get_backend, along with the device.")
        chip, name, layout = device.driver.chip, device.name, device.driver.layout
    else:
        # A backend is named after the package that its framework's classes come from.
        packages = {kind.__module__.partition(".")[0] for kind in type(device).__mro__}
        packages |= {package.partition("_")[0] for package in packages}
        for name in packages.intersection(backend_names()):
            if chip := backend_class(name).read_chip(device, calibration):
                break
    if chip is None:
        raise QlgaError(
            f"{type(device).__name__} tells no couplings. Give a Qiskit BackendV2 or Target, a "
            f"sampler that wraps one, or a cirq.Device that has metadata."
        )
    rates = [max(chip.one_qubit[q], chip.readout[q]) for q in working_qubits(chip)]
    if not any([*rates, *working_couplings(chip).values()]):
        raise QlgaError(
            f"{chip.name} tells no error rates. Give a calibrated Qiskit device, or a cirq.Device "
            f"with calibration=, a cirq.NoiseModel or NoiseProperties. For rates of your own, use "
            f"Noise(one_qubit, two_qubit, readout)."
        )
    return chip, name, layout
