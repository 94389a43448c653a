"""The names in tables that both a study and its chart must know."""

LOWERING, COMPILER, ROUTER = "lowering", "compiler", "router"
TOTAL = "total"

# The columns of a sweep that are no settings.
FINDINGS = (
    "shots_used",
    "qubits",
    "cx",
    "cx_depth",
    "bits",
    "wrong_bits",
    "exact_members",
    "unseen",
    "overruled",
    "least_margin",
    "largest_mass_drift",
    "largest_momentum_drift",
    "method",
    "seconds",
    "versions",
    "error",
)
