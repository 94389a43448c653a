"""The names in tables that both a study and its chart must know."""

RESULTS = "results.csv"  # the table in a sweep's folder
SOURCE = "file"  # where a row came from, when tables are overlaid

NOISE_RATES = ("one_qubit", "two_qubit", "readout")

# The columns of a sweep that are no settings.
FINDINGS = (
    "shots_used",
    "qubits",
    "cx",
    "cx_depth",
    "bits",
    "wrong_bits",
    "wrong_bits_error",
    "exact_members",
    "unseen",
    "overruled",
    "least_margin",
    "largest_mass_drift",
    "largest_momentum_drift",
    "largest_shortfall",
    "method",
    "seconds",
    "versions",
    "error",
)
