"""Testing counts against a distribution."""

import numpy as np

_LEAST_EXPECTED = 25
_IMPOSSIBLE = 1e-14


def fit_p_value(counts: np.ndarray, probabilities: np.ndarray) -> float:
    """Pearson's chi-square test, with outcomes of like probability pooled into bins."""
    if counts[probabilities < _IMPOSSIBLE].any():
        return 0.0
    bins = _bins(probabilities, int(counts.sum()))
    expected = np.bincount(bins, probabilities) * counts.sum()
    return _tail(((np.bincount(bins, counts) - expected) ** 2 / expected).sum(), len(expected))


def two_sample_p_value(counts: np.ndarray, others: np.ndarray, guide: np.ndarray) -> float:
    """The same for two samples. A third, `guide`, chooses the bins, so that they bias neither."""
    bins = _bins(guide / guide.sum(), int(counts.sum()))
    table = np.array([np.bincount(bins, counts), np.bincount(bins, others)])
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return _tail(((table - expected) ** 2 / expected).sum(), table.shape[1])


def _bins(probabilities: np.ndarray, shots: int) -> np.ndarray:
    """A bin for each outcome, each expecting enough shots for the chi-square law to hold."""
    # Few, full bins see a shift of weight between likely and unlikely outcomes best.
    least = max(_LEAST_EXPECTED, shots / 200) / shots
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


def _tail(statistic: float, bins: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(bins - 1, statistic)) if bins > 1 else 1.0


def total_variation(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.abs(first - second).sum() / 2)
