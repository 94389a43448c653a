import json

import numpy as np
import pytest

import qlga
from qlga import QlgaError, observables

MASK = np.zeros((6, 4), bool)
MASK[0] = True
INLET = (MASK, [0.7, 0.3, 0.1, 0.3])


@pytest.mark.parametrize("layout", [{}, {"encoding": "tiles", "tile": 2}], ids=str)
@pytest.mark.parametrize("options", [{}, {"shots": "auto"}, {"force": (0.05, 0)}], ids=str)
def test_it_equals_the_automaton_closes_its_budgets_and_resumes(layout, options, tmp_path):
    step = qlga.Step("hpp", (6, 4), **layout)
    states = qlga.initial.random(step, 1, members=2, occupancy=0.3)
    first = qlga.simulate(step, states, 4, reservoir=INLET, seed=5, **options)
    first.save(tmp_path / "run.npz")
    loaded = qlga.load(tmp_path / "run.npz")
    assert loaded.settings == first.settings
    result = qlga.resume(loaded, 7)
    truth = qlga.classical(step, states, 7, reservoir=INLET, seed=5, force=options.get("force"))
    assert np.array_equal(result.states, truth) and result.inflow.any()
    assert np.array_equal(np.diff(observables.mass(step, truth)), result.inflow)
    assert np.array_equal(np.diff(observables.momentum(step, truth), axis=1), result.impulse)
    assert "reservoir 4 sites" in str(result) and "guessed" not in str(result)
    json.dumps(result.summary())


def test_a_leak_is_still_noticed():
    step = qlga.Step("hpp", (6, 4))
    leaky = step.with_parts(collision=step.part("collision").then(qlga.ir.x(0)))
    result = qlga.simulate(leaky, qlga.initial.empty(step), 2, reservoir=INLET)
    assert "warning" in str(result)


def test_the_command_takes_a_reservoir_and_mirrors(cli):
    np.save("inlet.npy", MASK), np.save("sides.npy", np.arange(24).reshape(6, 4) % 4 == 0)
    np.save("chances.npy", np.full(7, 0.4))
    for chances in ("0.4", "chances.npy"):
        flags = [
            "--model",
            "fhp3",
            "--mirror",
            "y=sides.npy",
            "--reservoir",
            f"inlet.npy={chances}",
        ]
        code, out, _ = cli("run", *flags, "--steps", 5, "--check", "--json")
        found = json.loads(out)
        assert (code, found["wrong_bits"], found["reservoir"]) == (0, 0, 4) and found["inflow"]
    for flags in (["--mirror", "sides.npy"], ["--reservoir", "inlet.npy"]):
        code, _, errors = cli("run", "--model", "hpp", *flags)
        assert code == 2 and "Cannot read the" in errors


def test_it_needs_a_measurement_in_every_step():
    step = qlga.Step("hpp", (6, 4), encoding="tiles", steps_per_circuit=2)
    with pytest.raises(QlgaError, match="reservoir cannot be used with steps_per_circuit=2"):
        qlga.simulate(step, qlga.initial.empty(step), 2, reservoir=INLET)
