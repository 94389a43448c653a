import numpy as np

from qlga.backend import Backend


class ToyBackend(Backend):
    name = "toy"
    packages = ("qlga-toy",)

    def load(self, program):
        return program

    def run(self, program, starts):
        rows = []
        for start in starts:
            state = start.vector()
            index = np.arange(len(state))
            for gate in start.instructions + program.instructions:
                where = index >> gate.target & 1 == 0
                for qubit, value in gate.controls:
                    where &= index >> qubit & 1 == value
                pair = np.array([index[where], index[where] | 1 << gate.target])
                state[pair] = np.reshape(gate.matrix, (2, 2)) @ state[pair]
            rows.append(program.marginal(np.abs(state) ** 2))
        return rows
