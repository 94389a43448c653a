"""The Fermi-Dirac equilibrium of a lattice gas."""

import numpy as np
from numpy.typing import NDArray

from qlga.lattice.model import Model
from qlga.support.errors import QlgaError

_TOLERANCE = 1e-9


def fermi_dirac(model: Model, density: np.ndarray, velocity: np.ndarray) -> NDArray[np.float64]:
    """Each channel's chance of being occupied, such that mean mass and velocity are as given."""
    if not all((np.abs(field) < 1e9).all() for field in (density, velocity)):
        raise QlgaError("density and velocity must be finite everywhere, and of the order of 1.")
    flux = density[..., None] * velocity * np.ones(model.dimensions)
    mass = np.broadcast_to(density[..., None], (*flux.shape[:-1], 1))
    wanted = np.concatenate([mass, flux @ np.linalg.inv(model.basis)], axis=-1)
    targets, which = np.unique(wanted.reshape(-1, wanted.shape[-1]), axis=0, return_inverse=True)

    # Newton's method on one Lagrange multiplier for mass and one for each axis of momentum.
    charges = model.charges
    multipliers = np.zeros_like(targets)
    ridge = 1e-14 * np.eye(targets.shape[1])
    for _ in range(200):
        chance = 0.5 + 0.5 * np.tanh(multipliers @ charges.T / 2)
        excess = chance @ charges - targets
        if np.abs(excess).max() < _TOLERANCE:
            return np.asarray(chance[which.reshape(wanted.shape[:-1])])
        slope = np.einsum("sc,ci,cj->sij", chance * (1 - chance), charges, charges)
        slope += ridge * (1 + slope.max())
        move = np.linalg.solve(slope, excess[..., None])[..., 0]
        multipliers -= move / np.maximum(1, np.abs(move @ charges.T).max(axis=1, keepdims=True))
    worst = targets[np.abs(excess).max(axis=1).argmax()]
    raise QlgaError(
        f"{model.name!r} cannot hold a density of {worst[0]:g} with a momentum of "
        f"{np.round(worst[1:] @ np.array(model.basis), 3).tolist()} a site. Keep the density "
        f"between 0 and {sum(model.masses)}, and lower the speed."
    )
