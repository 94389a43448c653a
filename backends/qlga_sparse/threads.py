"""Plain threads around kernels that release the GIL. Numba's own pool is not safe to share."""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def in_parallel(work: Callable[[int, int], None], total: int, grain: int, threads: int) -> None:
    """Call `work(first, last)` on pieces of `range(total)` that are `grain` long."""
    pieces = list(itertools.pairwise([*range(0, total, grain), total]))
    if threads == 1 or len(pieces) == 1:
        for piece in pieces:
            work(*piece)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda piece: work(*piece), pieces))
