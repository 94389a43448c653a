"""Equivalent preparations whose faults fall differently, so that their biases average out."""

from collections.abc import Collection

import numpy as np

from qlga.ir.blocks import Preparation, PrepareAmplitudes, PrepareTable
from qlga.ir.gates import Operation
from qlga.passes.addresses import gathered
from qlga.passes.walks import shared_cx

KINDS = ("gray", "channels", "relabel")
_BUSY_CONTROLS = 3  # the first three in a Gray code take seven eighths of its CX gates


def variant(
    block: Preparation, rng: np.random.Generator, kinds: Collection[str] = KINDS
) -> list[Operation]:
    """A random sequence that prepares the same state as `block`."""
    if isinstance(block, PrepareTable):
        return _table_variant(block, rng, kinds)
    keys, amplitudes = block.terms()
    order = rng.permutation(len(block.targets)).tolist()
    qubits = [block.targets[bit] for bit in order]
    return [PrepareAmplitudes(qubits, gathered(keys, order), amplitudes)]


def _table_variant(
    block: PrepareTable, rng: np.random.Generator, kinds: Collection[str]
) -> list[Operation]:
    def shuffled(count: int, kind: str) -> list[int]:
        return rng.permutation(count).tolist() if kind in kinds else list(range(count))

    bits, columns = shuffled(len(block.address), "gray"), shuffled(len(block.data), "channels")
    listed = np.arange(len(block.table)) if block.addresses is None else block.addresses
    listed = listed.astype(np.int64)
    labels = listed if block.addresses is None else np.sort(gathered(listed, bits))
    sites = gathered(labels, np.argsort(bits).tolist())
    # A fault on a busy control reports one site's contents at another. Preparing the sites under
    # other labels, and restoring the labels with CX gates, makes that other site a random one.
    links = []
    for control in bits[:_BUSY_CONTROLS][::-1] if "relabel" in kinds else ():
        for target in bits:
            if target != control and rng.random() < 0.5:
                moved = sites ^ (sites >> control & 1) << target
                # Any other set of addresses would be dearer to prepare.
                if block.addresses is None or np.array_equal(np.sort(moved), listed):
                    sites = moved
                    links.append(shared_cx(block.address[control], block.address[target]))
    address, data = [block.address[k] for k in bits], [block.data[k] for k in columns]
    if block.addresses is None:
        return [PrepareTable(address, data, block.table.take(sites, 0).take(columns, 1)), *links]
    rows = block.table[np.searchsorted(listed, sites)][:, columns]
    return [PrepareTable(address, data, rows, labels), *links]
