"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[int, int], object]  # called with the work done and the total
