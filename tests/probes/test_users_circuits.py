import pytest

import qlga
from qlga import QlgaError, ir

LAYOUT = {"encoding": "tiles", "steps_per_circuit": 2}
CHANCES, RESTING = [0.9, 0.8, 0.1], qlga.Boxes(0, [(0, 1, [0, 0, 1])])


def test_an_override_is_honoured_or_refused():
    class Relabelled(qlga.Step):
        def circuit(self, state=None, **options):
            plain = super().circuit(state, **options)
            *others, first, second = plain.measured
            return plain.then(ir.swap(first, second)).measure(*others, second, first)

    class Addressed(qlga.Step):
        def circuit(self, state=None, **options):
            return super().circuit(state, **options).then(ir.cx(0, 5))

    found, wanted = (
        qlga.Probe(kind("d1q3", 8, **LAYOUT), CHANCES, RESTING).run().value
        for kind in (Relabelled, qlga.Step)
    )
    assert found == pytest.approx(wanted)
    with pytest.raises(QlgaError, match="with_parts"):
        qlga.Probe(Addressed("d1q3", 8, **LAYOUT), CHANCES, RESTING).circuit()


def test_a_collision_with_a_reset_has_no_amplitude_estimation():
    spread = [ir.cx(2, 0), ir.cx(2, 1)]
    part = ir.Circuit(4, [*spread, ir.mcx([0, 1], 3), ir.cx(3, 2), ir.reset(3), *spread])
    probe = qlga.Probe(qlga.Step("d1q3", 8, **LAYOUT).with_parts(collision=part), CHANCES, RESTING)
    assert [row["method"] for row in probe.resources(0.05)] == ["sampling"]
    with pytest.raises(QlgaError, match="method sampling"):
        probe.run(0.05, "amplitude")
