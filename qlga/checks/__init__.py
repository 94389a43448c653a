"""Independent references, proofs and statistical tests for circuits."""
