"""A probe's classical rival: Monte Carlo over the same light cones, 64 of them to a machine word.

It shares no code with qlga.
"""

import numpy as np
from numba import njit

ALL = ~np.uint64(0)
HEXAGONAL = np.array([(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)])


@njit(inline="always")
def _random(state):
    """SplitMix64, by Steele, Lea and Flood: the next state, and a word."""
    state += np.uint64(0x9E3779B97F4A7C15)
    word = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return state, word ^ word >> np.uint64(31)


@njit(inline="always")
def _draw(state, chance, other, where):
    """A word whose bits are 1 with one chance, or with the other where a mask says so.

    Chances are fractions of 2^64. A lane is settled by the first random digit that differs.
    """
    ones, open_lanes = np.uint64(0), ALL
    while open_lanes:
        state, word = _random(state)
        digits = -(chance >> np.uint64(63)) & ~where | -(other >> np.uint64(63)) & where
        ones |= open_lanes & digits & ~word
        open_lanes &= ~(digits ^ word)
        chance, other = chance << np.uint64(1), other << np.uint64(1)
    return state, ones


@njit(inline="always")
def _count(word):
    word -= word >> np.uint64(1) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + (word >> np.uint64(2) & pairs)
    word = word + (word >> np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64(word * np.uint64(0x0101010101010101) >> np.uint64(56))


def fraction(chance):
    return (np.asarray(chance) * 2.0**64).astype(np.uint64)


@njit
def d1q3_masses(words, steps, first, bits, start, stop, outside, inside, seed):
    """For each word, the mass on 64 sites that are drawn from the 2^bits after `first`.

    The chance is `inside` from `start` to `stop`. No cone may reach round the ring.
    """
    state, width, masses = np.uint64(seed), 2 * steps + 1, np.empty(words, np.int64)
    boxed, slots = np.empty(width, np.uint64), np.empty((3, width), np.uint64)
    for index in range(words):
        boxed[:], wholly = 0, np.uint64(0)
        for lane in range(64):
            state, word = _random(state)
            left = first + np.int64(word >> np.uint64(64 - bits)) - steps
            if start <= left <= stop - width:
                wholly |= np.uint64(1) << np.uint64(lane)
            elif start - width < left < stop:
                for site in range(max(0, start - left), min(width, stop - left)):
                    boxed[site] |= np.uint64(1) << np.uint64(lane)
        for site in range(width):
            for channel in range(3):
                state, slots[channel, site] = _draw(state, outside, inside, boxed[site] | wholly)
        # Each channel is kept in its own moving frame, so streaming copies nothing.
        for time in range(steps):
            for site in range(time, width - time):
                right, left, rest = slots[0, site - time], slots[1, site + time], slots[2, site]
                change = right & left & ~rest | ~right & ~left & rest
                slots[0, site - time], slots[1, site + time] = right ^ change, left ^ change
                slots[2, site] = rest ^ change
        masses[index] = _count(slots[0, 0]) + _count(slots[1, -1]) + 2 * _count(slots[2, steps])
    return masses


@njit
def fhp_site(solid, x, y, steps, chances, seed):
    """The six channels of the site (x, y) after some steps, in 64 members.

    The cone may wrap round the second axis, but not round the first.
    """
    state, (length, height) = np.uint64(seed), solid.shape
    slots = np.empty((6, height, 4 * steps + 1), np.uint64)
    walls = np.empty((height, 4 * steps + 1), np.uint64)
    middle = 2 * steps
    for row in range(height):
        low, high = _extent(row, steps, height)
        for across in range(low, high):
            wall = solid[(x + across) % length, (y + row) % height]
            walls[row, middle + across] = ALL if wall else np.uint64(0)
            for k in range(6):
                state, ones = _draw(state, chances[k], chances[k], ALL)
                slots[k, row, middle + across] = np.uint64(0) if wall else ones
    for time in range(steps):
        for row in range(height):
            low, high = _extent(row, steps - time, height)
            low, high = middle + low, middle + high
            if low < high:
                _collide(
                    slots[0, row, low - time : high - time],
                    slots[1, (row - time) % height, low:high],
                    slots[2, (row - time) % height, low + time : high + time],
                    slots[3, row, low + time : high + time],
                    slots[4, (row + time) % height, low:high],
                    slots[5, (row + time) % height, low - time : high - time],
                    walls[row, low:high],
                    ALL if time % 2 else np.uint64(0),
                )
    found = np.empty(6, np.uint64)
    for k in range(6):
        found[k] = slots[k, -steps * HEXAGONAL[k, 1] % height, middle - steps * HEXAGONAL[k, 0]]
    return found


@njit(inline="always")
def _extent(row, reach, height):
    """The offsets along a row that lie within the hexagon, from either side of the wrap."""
    above, below = row <= reach, height - row <= reach
    if not (above or below):
        return 0, 0
    return -reach if above else height - row - reach, 1 + (reach if below else reach - row)


@njit
def _collide(n0, n1, n2, n3, n4, n5, walls, back):
    for i in range(len(walls)):
        a, b, c, d, e, f, wall = n0[i], n1[i], n2[i], n3[i], n4[i], n5[i], walls[i]
        odd0, odd1, odd2 = a ^ d, b ^ e, c ^ f
        paired = ~(odd0 | odd1 | odd2 | wall)
        pair0, pair1, pair2 = paired & a & ~(b | c), paired & b & ~(a | c), paired & c & ~(a | b)
        triple = odd0 & odd1 & odd2 & (a ^ b) & (b ^ c) & ~wall
        flip0 = wall & odd0 | triple | pair0 | pair2 & ~back | pair1 & back
        flip1 = wall & odd1 | triple | pair1 | pair0 & ~back | pair2 & back
        flip2 = wall & odd2 | triple | pair2 | pair1 & ~back | pair0 & back
        n0[i], n1[i], n2[i] = a ^ flip0, b ^ flip1, c ^ flip2
        n3[i], n4[i], n5[i] = d ^ flip0, e ^ flip1, f ^ flip2
