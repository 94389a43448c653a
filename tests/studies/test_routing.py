import networkx
import numpy as np
import pytest

import qlga
from qlga import QlgaError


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
