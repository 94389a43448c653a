"""The names in a table of gate counts, which its chart must know too."""

LOWERING, COMPILER, ROUTER = "lowering", "compiler", "router"

# Stages that are sums: the body, the body with its preparation, and the body lowered a second
# time for comparison with compilers, which always keep the unitary.
TOTAL, WHOLE, AS_UNITARY = "total", "total with preparation", "total as a unitary"

# Values of the column `checked`, beside "operator" and "outcomes".
UNCHECKED, WRONG, BOUND = "unchecked", "WRONG", "upper bound"
