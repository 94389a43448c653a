from qlga.conformance import Conformance


class TestSparse(Conformance):
    backend = "sparse"


class TestQiskit(Conformance):
    backend = "qiskit"


class TestCirq(Conformance):
    backend = "cirq"


class TestPennyLane(Conformance):
    backend = "pennylane"
