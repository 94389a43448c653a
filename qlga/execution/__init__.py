"""Running circuits: backends, noise, decoders, the time loop and results."""
