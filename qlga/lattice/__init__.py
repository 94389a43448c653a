"""Lattice gases as classical objects: models, states, the reference step and observables."""
