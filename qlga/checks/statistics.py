"""Testing counts against a distribution."""

import numpy as np

_LEAST_EXPECTED = 25  # in each bin, for the chi-square law to hold far into its tail
_IMPOSSIBLE = 1e-14


def fit_p_value(counts: np.ndarray, probabilities: np.ndarray) -> float:
    """Pearson's chi-square test, with outcomes of like probability pooled into bins."""
    if counts[probabilities < _IMPOSSIBLE].any():
        return 0.0
    bins = _bins(probabilities, int(counts.sum()))
    if not bins.any():
        return _rare_p_value(counts, probabilities, probabilities)
    expected = np.bincount(bins, probabilities) * counts.sum()
    return _tail(np.bincount(bins, counts), expected)


def two_sample_p_value(counts: np.ndarray, others: np.ndarray, guide: np.ndarray) -> float:
    """The same for two samples. A third, `guide`, chooses the bins, so that they bias neither."""
    bins = _bins(guide / guide.sum(), int(counts.sum()))
    if not bins.any():
        return _rare_p_value(counts, others / others.sum(), guide)
    table = np.array([np.bincount(bins, counts), np.bincount(bins, others)])
    return _tail(table, np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum())


def total_variation(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.abs(first - second).sum() / 2)


def _bins(probabilities: np.ndarray, shots: int) -> np.ndarray:
    least = _LEAST_EXPECTED / shots
    bins = np.zeros(len(probabilities), np.intp)
    order = np.argsort(probabilities, kind="stable")
    running = np.cumsum(probabilities[order])
    first, number = 0, 0
    while first < len(order):
        last = int(np.searchsorted(running, (running[first - 1] if first else 0) + least)) + 1
        if last > len(order) or running[-1] - running[last - 1] < least:
            last = len(order)
        bins[order[first:last]] = number
        first, number = last, number + 1
    return bins


def _tail(observed: np.ndarray, expected: np.ndarray) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(observed.shape[-1] - 1, ((observed - expected) ** 2 / expected).sum()))


def _rare_p_value(counts: np.ndarray, probabilities: np.ndarray, guide: np.ndarray) -> float:
    """With too few shots for two bins: an exact binomial test on the less likely outcomes."""
    from scipy.stats import binomtest

    rare = guide < guide.mean()
    chance = float(np.clip(probabilities[rare].sum(), 0, 1))
    return float(binomtest(int(counts[rare].sum()), int(counts.sum()), chance).pvalue)
