"""Comparisons, gate counts, sweeps and the experiments of the paper."""
