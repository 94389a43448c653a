"""Figures. Matplotlib is imported only when one is drawn."""

PICTURES = (".png", ".svg", ".pdf")
