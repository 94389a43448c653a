"""The public names of `qlga.lattice.observables`."""

from qlga.lattice.observables import *  # noqa: F403
from qlga.lattice.observables import __all__ as __all__
