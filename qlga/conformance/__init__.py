"""The tests that every backend must pass. Subclass `Conformance` in a pytest file."""

from qlga.conformance.suite import Conformance

__all__ = ["Conformance"]
