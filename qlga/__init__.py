from qlga.errors import QlgaError
from qlga import ir
from qlga.lattice import initial, observables, solids
from qlga.lattice.model import Model
from qlga.lattice.automaton import classical
from qlga.steps.step import Step
from qlga.passes.pipeline import lower
from qlga.execution.loop import simulate, resume
from qlga.execution.noise import Noise
from qlga.execution.emit import emit
from qlga.execution.registry import get_backend
from qlga.execution.planner import plan_shots
