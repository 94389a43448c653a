"""The time loop, where circuits and lattices meet."""
