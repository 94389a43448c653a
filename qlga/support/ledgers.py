"""The names in a table of gate counts, which its chart must know too."""

LOWERING, COMPILER, ROUTER = "lowering", "compiler", "router"
DEVICE, GIVEN = "device", "given"  # for one device; a compiled circuit with no gate changed

AS_IT_STANDS = "as it stands"  # the framework of the last

# Stages that are sums: the body, the body with its preparation, and the body lowered a second
# time for comparison with compilers, which always keep the unitary.
TOTAL, WHOLE, AS_UNITARY = "total", "total with preparation", "total as a unitary"

# Values of the column `checked`, beside "operator" and "outcomes".
UNCHECKED, WRONG, BOUND, SKIPPED = "unchecked", "WRONG", "upper bound", "skipped"
