"""OpenQASM 2 and 3, written and read."""
