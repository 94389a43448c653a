"""The parts of `count_gates`: its subjects, and the rows of each ledger."""
