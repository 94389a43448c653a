"""Measured figures with their standard errors."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Estimate(NamedTuple):
    mean: float
    error: float

    def __truediv__(self, other: "Estimate") -> "Estimate":
        """The ratio of two independent figures."""
        ratio = self.mean / other.mean
        return Estimate(ratio, math.hypot(self.error, ratio * other.error) / abs(other.mean))

    def __str__(self) -> str:
        """Rounded to one digit of the error, or two if the first is 1."""
        digits = max(0, -math.floor(math.log10(self.error / 2))) if self.error else 4
        return f"{self.mean:.{digits}f} ± {self.error:.{digits}f}"


def mean_of(members: ArrayLike) -> Estimate:
    values = np.asarray(members)
    return Estimate(float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values))))


def bootstrapped(statistic: Callable[[np.ndarray], float], members: np.ndarray) -> Estimate:
    """A function of the members' mean, with its scatter over resampled ensembles."""
    picks = np.random.default_rng(0).integers(len(members), size=(1000, len(members)))
    resampled = [statistic(members[pick].mean(axis=0)) for pick in picks]
    return Estimate(statistic(members.mean(axis=0)), float(np.std(resampled)))
