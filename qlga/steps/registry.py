"""Finding an encoding: built in, installed in the entry-point group, or given as a class."""

import inspect
from importlib import metadata

from qlga.steps.encoding import Encoding
from qlga.steps.encodings.binary import DirectMapping, SwapMapping
from qlga.steps.encodings.superposition import SuperpositionEncoding
from qlga.steps.encodings.tiles import TileEncoding
from qlga.support.errors import QlgaError, one_of

MAPPINGS: dict[str, type[Encoding]] = {"swap": SwapMapping, "direct": DirectMapping}
BUILT_IN: dict[str, type[Encoding]] = {
    kind.name: kind for kind in (SwapMapping, SuperpositionEncoding, TileEncoding)
}

_GROUP = "qlga.encodings"


def encoding_names() -> list[str]:
    return [*BUILT_IN, *sorted(metadata.entry_points(group=_GROUP).names - set(BUILT_IN))]


def encoding_class(given: object, mapping: str = "swap") -> type[Encoding]:
    if not isinstance(given, str):
        return _checked(given)
    if given in BUILT_IN:
        return MAPPINGS[mapping] if given == SwapMapping.name else BUILT_IN[given]
    entry = metadata.entry_points(group=_GROUP)[one_of("encoding", given, encoding_names())]
    try:
        found = entry.load()
    except Exception as error:
        raise QlgaError(f"The encoding {given!r} fails to import: {error}") from error
    if _checked(found).name != given:
        raise QlgaError(
            f"The entry point {given!r} is the encoding {found.name!r}. Name them alike."
        )
    return _checked(found)


def _checked(given: object) -> type[Encoding]:
    if not (isinstance(given, type) and issubclass(given, Encoding)):
        raise QlgaError(
            f"encoding must be a name, such as 'tiles', or a subclass of qlga.Encoding (the class "
            f"itself), not {given!r}."
        )
    if inspect.isabstract(given):
        missing = ", ".join(sorted(given.__abstractmethods__))
        raise QlgaError(f"The encoding {given.__name__} is unfinished. Write its {missing}.")
    if given.name in BUILT_IN and given not in (*BUILT_IN.values(), *MAPPINGS.values()):
        raise QlgaError(f"The name {given.name!r} is a built-in encoding's. Choose another.")
    return given
