"""OpenQASM, and what the frameworks' readers build with."""
