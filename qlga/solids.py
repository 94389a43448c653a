"""The public names of `qlga.lattice.solids`."""

from qlga.lattice.solids import *  # noqa: F403
from qlga.lattice.solids import __all__ as __all__
