"""What Qiskit returns from a run. Its strings have classical bit 0 on the right."""

import re
from collections.abc import Mapping
from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult
from qiskit.result import Result

from qlga import QlgaError
from qlga.backend import Shots


def read(raw: Any, shots: Shots) -> Any:
    def spell(key: Any) -> str:
        if isinstance(key, str) and re.fullmatch("0x[0-9a-fA-F]+|0b[01]+", key):
            key = int(key, 0)
        return (key.replace(" ", "") if isinstance(key, str) else shots.digits(key))[::-1]

    raw = _unwrapped(raw)
    if isinstance(raw, BitArray):
        return shots.rows(raw.to_bool_array(order="little"))
    if isinstance(raw, Mapping):
        return shots.counts(raw, spell)
    if isinstance(raw, list | tuple) and raw and all(isinstance(each, str) for each in raw):
        return shots.words(raw, spell)
    if shots.array(raw).ndim > 1:
        raise QlgaError("Qiskit's arrays of bits come in either order. Give the BitArray itself.")
    return shots.table(raw, first_is_lowest=True)


def _unwrapped(raw: Any) -> Any:
    if isinstance(raw, PrimitiveResult):
        raw = _only(list(raw), "result[k]")
    if isinstance(raw, PubResult):
        raw = raw.data
    if isinstance(raw, DataBin):
        if not len(raw) or not all(isinstance(each, BitArray) for each in raw.values()):
            raise QlgaError("This result holds no bits. Run the measured circuit on a Sampler.")
        return BitArray.concatenate_bits(list(raw.values()))
    if isinstance(raw, Result):
        _only(raw.results, "result.get_counts(k)")
        try:
            return raw.get_memory(0) if "memory" in raw.data(0) else raw.get_counts(0)
        except QiskitError as error:
            raise QlgaError(f"This result holds no counts: {error.message}") from None
    return raw


def _only(results: list[Any], cure: str) -> Any:
    if len(results) != 1:
        raise QlgaError(f"This holds the results of {len(results)} circuits. Give one: {cure}.")
    return results[0]
