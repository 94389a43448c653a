"""The public names of `qlga.lattice.initial`."""

from qlga.lattice.initial import *  # noqa: F403
from qlga.lattice.initial import __all__ as __all__
