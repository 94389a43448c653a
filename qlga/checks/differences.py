"""Finding where two sets of columns differ, and saying so in words."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qlga.checks.columns import Columns, labels, summed
from qlga.checks.subjects import OutOfReachError

_MOST_PAIRS = 1 << 24
_MOST_SHOWN = 8


class Ends(NamedTuple):
    """Columns, with the rows of their bits that are compared."""

    columns: Columns
    seen: Sequence[int]

    @property
    def outcomes(self) -> np.ndarray:
        return self.columns.bits[list(self.seen)]


class Words(NamedTuple):
    input: Callable[[int], str]  # from its column's number
    outcome: Callable[[Sequence[int], Sequence[int] | None], str]


class Difference(NamedTuple):
    text: str | None
    global_phase: float | None = None


def operator_difference(ours: Ends, theirs: Ends, words: Words, tolerance: float) -> Difference:
    """Equal amplitudes, up to one phase that all inputs share."""
    bits = _side_by_side(ours.outcomes, theirs.outcomes)
    owners = np.concatenate([ours.columns.owners, theirs.columns.owners])
    which, split = labels(owners, bits), len(ours.columns.owners)
    first = np.unique(which, return_index=True)[1]
    actual = summed(which[:split], ours.columns.amplitudes, len(first))
    expected = summed(which[split:], theirs.columns.amplitudes, len(first))
    owners, bits = owners[first], bits[:, first]
    turns = np.exp(1j * np.angle(summed(owners, actual * expected.conj())))
    tolerance += 2 * (ours.columns.error + theirs.columns.error)

    gaps = np.abs(actual - turns[owners] * expected)
    if gaps.max() > tolerance:
        owner = owners[gaps.argmax()]
        here = owners == owner
        found = expected[here], actual[here] / turns[owner]
        return Difference(_listing(f"Input: {words.input(owner)}", bits[:, here], *found, words))
    if abs(turns - turns[0]).max() > tolerance:
        other = int(abs(turns - turns[0]).argmax())
        return Difference(
            f"Input: an equal superposition of {words.input(0)} and {words.input(other)}\n"
            f"Each alone ends in the right state, but the phase between the two is off by "
            f"{np.angle(turns[other] / turns[0]):.6g} radians."
        )
    return Difference(None, float(np.angle(turns[0])))


def outcome_difference(ours: Ends, theirs: Ends, words: Words, tolerance: float) -> Difference:
    """Equal chances for each outcome, from each input and from each superposition of them."""
    bits = _side_by_side(ours.outcomes, theirs.outcomes)
    outcomes, split = labels(bits), len(ours.columns.owners)
    owners = np.concatenate([ours.columns.owners, theirs.columns.owners])
    which = labels(outcomes, owners)
    first = np.unique(which, return_index=True)[1]
    sides = (theirs.columns, which[split:]), (ours.columns, which[:split])
    expected, actual = (np.bincount(k, abs(c.amplitudes) ** 2, len(first)) for c, k in sides)
    owners, outcomes, bits = owners[first], outcomes[first], bits[:, first]
    tolerance += 2 * (ours.columns.error + theirs.columns.error)

    if (gaps := np.abs(actual - expected)).max() > tolerance:
        owner = owners[gaps.argmax()]
        here = owners == owner
        heading = f"Input: {words.input(owner)}"
        return Difference(_listing(heading, bits[:, here], expected[here], actual[here], words))
    # Entry (j, k) is what inputs j and k add to an outcome's chance by interfering.
    wanted, found = (_overlaps(columns, k, len(first)) for columns, k in sides)
    excess = (found - wanted).tocoo()
    if not excess.nnz or np.abs(excess.data).max() <= tolerance:
        return Difference(None)
    worst = np.abs(excess.data).argmax()
    j, k, turn = excess.row[worst], excess.col[worst], np.exp(-1j * np.angle(excess.data[worst]))
    chances = [
        np.array([(e[j, j] + e[k, k]).real / 2 + (turn * e[j, k]).real]) for e in (wanted, found)
    ]
    heading = (
        f"Input: an equal superposition of {words.input(owners[j])} and {words.input(owners[k])}, "
        f"with a phase of {np.angle(turn) + 0:.3g} on the second. Each alone gives the right "
        f"outcomes, but together they do not."
    )
    return Difference(_listing(heading, bits[:, [j]], chances[0], chances[1], words))


def _overlaps(columns: Columns, which: np.ndarray, size: int) -> Any:
    from scipy.sparse import csr_array

    states = labels(columns.bits) if columns.bits.size else np.zeros(len(which), int)
    if (np.bincount(states).astype(float) ** 2).sum() > _MOST_PAIRS:
        raise OutOfReachError
    matrix = csr_array((columns.amplitudes, (states, which)), shape=(states.max() + 1, size))
    return (matrix.conj().T @ matrix).tocsr()


def _side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Missing wires are at zero."""
    height = max(len(first), len(second))
    return np.hstack([np.pad(part, ((0, height - len(part)), (0, 0))) for part in (first, second)])


def _listing(
    heading: str, bits: np.ndarray, expected: np.ndarray, actual: np.ndarray, words: Words
) -> str:
    """The entries that differ most."""
    gaps = np.abs(actual - expected)
    worst = [k for k in np.argsort(-gaps, kind="stable") if gaps[k] > gaps.max() / 100]
    digits = int(np.clip(3 - np.log10(gaps.max()), 4, 14))
    unit = "amplitude" if np.iscomplexobj(expected) else "chance"
    rows = bits.T.astype(int)
    lines = [heading]
    for name, values, others in (("Expected", expected, actual), ("Actual", actual, expected)):
        shown = [k for k in worst if abs(values[k]) > gaps.max() / 1e6][:_MOST_SHOWN]
        rival = int(np.abs(others).argmax())
        lines.append(f"{name}:" if shown else f"{name}: none of these")
        for k in shown:
            other = None if k == rival else rows[rival].tolist()
            value = _number(values[k], digits)
            lines.append(f"  {words.outcome(rows[k].tolist(), other)}, with {unit} {value}")
    return "\n".join(lines)


def _number(value: complex, digits: int) -> str:
    real, imaginary = (round(float(part), digits) + 0.0 for part in (value.real, value.imag))
    return f"{real:.{digits}g}" + f"{imaginary:+.{digits}g}i" * bool(imaginary)
