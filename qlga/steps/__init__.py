"""One time step as IR, and what its outcomes mean."""
