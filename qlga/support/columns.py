"""The names in tables that both a study and its chart must know."""

RESULTS = "results.csv"  # the table in a sweep's folder
PREVIOUS = "previous.csv"  # that table as it was before rows were measured again
SOURCE = "file"  # where a row came from, when tables are overlaid

NOISE_RATES = ("one_qubit", "two_qubit", "readout")

# What depends on the machine and the moment, so that no two sweeps give the same.
MEASUREMENTS = (
    "seconds",
    "seconds_error",
    "setup_seconds",
    "threads",
    "peak_memory",
    "peak_memory_error",
    "shared_machine",
    "time_limit",
)

# The columns of a sweep that are no settings.
FINDINGS = (
    "shots_used",
    "qubits",
    "cx",
    "cx_depth",
    "two_qubit_gates",
    "sites",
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
    *MEASUREMENTS,
    "versions",
    "failure",
    "error",
)
