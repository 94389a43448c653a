import tracemalloc
from dataclasses import replace

import qlga
from qlga_qiskit import QiskitBackend

FRAMEWORKS = ["qiskit", "cirq", "pennylane"]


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


def test_the_papers_formula_stands_beside_its_own_model_alone():
    steps = [qlga.Step(model, 64) for model in ("d1q3", qlga.Model("fast", [2, -2]))]
    totals = qlga.count_gates(steps, backends=[]).where(stage="total")
    assert [row.get("paper_shift_cx") for row in totals] == [149, None]
