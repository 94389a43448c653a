"""The choices that fix a run, checked and with every default filled in."""

from dataclasses import asdict, dataclass
from typing import Any

from qlga.errors import QlgaError, whole_number
from qlga.execution.backend import Backend
from qlga.execution.decoders import check_decoder
from qlga.execution.noise import Noise, as_noise
from qlga.execution.runner import check_shots
from qlga.passes.pipeline import asks_for_lowering, check_options
from qlga.steps.step import Step

_VARIANTS = 32
_FAULTS_WORTH_AVERAGING = 0.5  # expected in one preparation


@dataclass(frozen=True)
class Settings:
    """The arguments of `simulate`. `keep` is None where the step runs unlowered."""

    backend: str
    shots: int | None
    noise: Noise | None
    seed: int
    decoder: str
    keep: str | None
    shift: str
    work_qubits: int | None
    preparation: str
    variants: int

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Settings":
        noise: Any = data["noise"] and Noise(**data["noise"])
        return cls(**data | {"noise": noise})


def resolve(
    step: Step,
    backend: Backend,
    shots: int | None = None,
    noise: Noise | str | None = None,
    seed: int = 0,
    decoder: str = "conserving",
    keep: str | None = None,
    shift: str = "auto",
    work_qubits: int | None = None,
    preparation: str | None = None,
    variants: int | None = None,
) -> Settings:
    noise, on_device = as_noise(noise), backend.device is not None
    needs_gates = on_device or bool(noise and noise.noisy_preparation)
    if keep is None and (noise or on_device):
        keep = "measurement"
    elif keep is None and asks_for_lowering(keep, shift, work_qubits):
        keep = "unitary"
    if preparation is None:
        preparation = "multiplexed" if needs_gates else "native"
    check_options("unitary" if keep is None else keep, shift, work_qubits, preparation)
    check_decoder(step, decoder)
    if preparation == "native" and needs_gates:
        raise QlgaError(
            "preparation='native' cannot be noisy or run on a device. Use 'multiplexed', or "
            "noise with an ideal preparation."
        )
    if variants is None:
        variants = _VARIANTS if _bias_is_likely(step, noise, preparation) and shots else 1
    if whole_number("variants", variants, 1, 10_000) > 1 and (preparation == "native" or not shots):
        raise QlgaError("variants share shots among gate-level preparations, so they need both.")
    return Settings(
        backend.name,
        None if shots is None else check_shots(shots),
        noise,
        whole_number("seed", seed),
        decoder,
        keep,
        shift,
        None if work_qubits is None else int(work_qubits),
        preparation,
        int(variants),
    )


def _bias_is_likely(step: Step, noise: Noise | None, preparation: str) -> bool:
    if not (noise and noise.noisy_preparation and preparation == "multiplexed"):
        return False
    faults = noise.two_qubit * step.sites * step.model.channels
    return step.encoding == "binary" and faults > _FAULTS_WORTH_AVERAGING
