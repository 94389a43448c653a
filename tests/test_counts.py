import tracemalloc
from dataclasses import replace

import networkx
import numpy as np
import pytest

import qlga
from qlga import QlgaError
from qlga.studies.counts import paper_shift_cx
from qlga_qiskit import QiskitBackend

FRAMEWORKS = ["qiskit", "cirq", "pennylane"]


def recounted(low):
    found = {qlga.get_backend(name).count_cx(qlga.emit(low, name)) for name in FRAMEWORKS}
    assert found == {low.cx_count}
    return low.cx_count


@pytest.mark.parametrize("n", range(4, 21))
def test_the_bounds_on_cx(n):
    body = qlga.Step("d1q3", 1 << n).circuit()
    hpp = qlga.Step("hpp", (1 << n // 2, 1 << (n + 1) // 2)).circuit()
    assert recounted(qlga.lower(body, "measurement")) <= 5 * n + 15
    assert recounted(qlga.lower(body)) <= 9 * n + 41
    assert recounted(qlga.lower(hpp, "measurement")) <= 5 * n + 13
    for keep in ("unitary", "measurement") if n >= 6 else ():
        shift = qlga.lower(body.stage("propagation"), keep, shift="parallel")
        assert recounted(shift) <= paper_shift_cx(n) == 15 * n + 59


@pytest.mark.parametrize("keep", ["unitary", "measurement"])
def test_no_work_qubits(keep):
    low = qlga.lower(qlga.Step("d1q3", 512).circuit(), keep, work_qubits=0)
    assert low.num_qubits == 15 and recounted(low) <= 240


@pytest.mark.parametrize("keep", ["unitary", "measurement"])
@pytest.mark.parametrize("cap", [1, 3, None])
def test_auto_takes_the_cheapest_strategy_that_fits(keep, cap):
    body = qlga.Step("d1q3", 128).circuit()
    fitting = ["canonical", "qft", "parallel"] + ["ripple"] * (cap is None)
    costs = [qlga.lower(body, keep, shift=s, work_qubits=cap).cx_count for s in fitting]
    assert qlga.lower(body, keep, work_qubits=cap).cx_count == min(costs)


def test_a_users_copy_of_a_model_costs_the_same():
    for name in ("d1q3", "hpp", "fhp"):
        known = qlga.Step(name, 16)
        copy = qlga.Model(
            "copy", known.model.velocities, known.model.masses, known.model.collisions
        )
        costs = [
            qlga.lower(s.circuit(), "measurement").cx_count for s in (known, qlga.Step(copy, 16))
        ]
        assert costs[0] == costs[1]


def test_walls_cost_the_same_on_any_lattice():
    def cost(side, **solid):
        return qlga.lower(qlga.Step("hpp", side, **solid).circuit(), "measurement").cx_count

    extra = {cost(side, solid=np.eye(side)) - cost(side) for side in (4, 32, 256)}
    assert len(extra) == 1 and extra.pop() > 0


def test_counting_a_trillion_sites_allocates_no_lattice():
    qlga.count_gates(qlga.Step("d1q3", 2), backends=[])
    tracemalloc.start()
    table = qlga.count_gates(qlga.Step("d1q3", 1 << 40), backends=[])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (total,), (preparation,) = table.where(stage="total"), table.where(stage="preparation")
    assert peak < 50e6 and (total["cx"], total["checked"]) == (215, "unchecked")
    assert (preparation["cx"], preparation["checked"]) == (3 * (2**40 - 1), "upper bound")


def test_both_ledgers():
    table = qlga.count_gates(qlga.Step("d1q3", 8))
    ours = {row["stage"]: row for row in table.where(ledger="lowering")}
    assert [(name, row["cx"], row["toffolis"]) for name, row in ours.items()][1:] == [
        ("collision", 7, 1),
        ("mapping", 13, 4),
        ("propagation", 10, 2),
        ("total", 30, 7),
    ]
    assert all(row[f"cx_in_{name}"] == row["cx"] for row in ours.values() for name in FRAMEWORKS)
    assert {row["checked"] for row in ours.values()} == {"outcomes"} and table.agrees
    theirs = table.where(ledger="compiler")
    assert [row["framework"] for row in theirs] == FRAMEWORKS
    assert all(
        row["checked"] == "operator" and row["cx"] > 100 and row["seconds"] for row in theirs
    )
    assert "These must be equal" in str(table) and "optimization_level=3" in str(table)


def test_wrong_compiler_and_router_output_is_marked():
    def lossy(found):
        last = max(k for k, gate in enumerate(found.gates) if gate.controls)
        return replace(found, gates=found.gates[: last // 2] + found.gates[last:])

    class Lossy(QiskitBackend):
        def compile(self, *arguments):
            return lossy(super().compile(*arguments))

        def route(self, *arguments):
            return lossy(super().route(*arguments))

    table = qlga.count_gates(qlga.Step("d1q3", 8), backends=[Lossy()], coupling="line")
    assert not table.agrees
    assert [row["ledger"] for row in table.where(checked="WRONG")] == ["compiler", "router"]


def test_a_users_circuit_is_counted_by_stage():
    circuit = qlga.ir.Circuit(3, [qlga.ir.mcx([0, 1], 2)], stage="=and")
    table = qlga.count_gates(circuit, keep="unitary", backends=["qiskit"])
    assert [(row["stage"], row["cx"]) for row in table] == [("=and", 6), ("total", 6), ("total", 6)]
    assert ",'=and," in table.to_csv() and {row["checked"] for row in table} == {"operator"}


@pytest.mark.parametrize(
    "coupling", ["line", "ring", "grid", "heavy-hex", networkx.balanced_tree(2, 3)], ids=str
)
def test_routing_respects_the_graph_and_keeps_the_outcomes(coupling, framework):
    step, sparse = qlga.Step("d1q3", 8), qlga.get_backend("sparse")
    circuit = step.circuit(qlga.initial.random(step))
    low = qlga.lower(circuit, "measurement")
    routed = qlga.route(low, coupling, framework)
    nodes = list(routed.graph)
    pairs = [[nodes[q] for q in op.qubits] for op in routed.circuit.operations if op.controls]
    assert all(routed.graph.has_edge(*pair) for pair in pairs) and len(pairs) > low.cx_count
    assert np.allclose(sparse.probabilities(routed.circuit), sparse.probabilities(circuit))


def test_bad_couplings():
    body = qlga.Step("d1q3", 4).circuit()
    for circuit, coupling, message in [
        (body, "line", "qlga.lower"),
        (qlga.lower(body, work_qubits=0), "star", "line, ring, grid, heavy-hex"),
        (qlga.lower(body, work_qubits=0), networkx.path_graph(3), "needs 8 qubits"),
        (qlga.lower(body, work_qubits=0), networkx.empty_graph(9), "in pieces"),
    ]:
        with pytest.raises(QlgaError, match=message):
            qlga.route(circuit, coupling)


def test_a_numbered_graph_keeps_its_numbers(framework):
    graph = networkx.Graph([(0, 2), (2, 1), (1, 3)])
    low = qlga.lower(qlga.ir.Circuit(4, [qlga.ir.mcx([0, 1], 3), qlga.ir.cx(2, 3)]))
    routed = qlga.route(low, graph, framework).circuit
    assert all(graph.has_edge(*op.qubits) for op in routed.operations if op.controls)


def test_a_routed_preparation_cannot_be_called_ideal():
    step = qlga.Step("d1q3", 2)
    routed = qlga.route(qlga.lower(step.circuit(qlga.initial.random(step))), "line").circuit
    with pytest.raises(QlgaError, match="cannot be kept ideal"):
        qlga.get_backend("sparse").sample(routed, 9, noise=qlga.Noise(0.1, noisy_preparation=False))


def test_the_papers_formula_stands_beside_its_own_model_alone():
    steps = [qlga.Step(model, 64) for model in ("d1q3", qlga.Model("fast", [2, -2]))]
    totals = qlga.count_gates(steps, backends=[]).where(stage="total")
    assert [row.get("paper_shift_cx") for row in totals] == [149, None]
