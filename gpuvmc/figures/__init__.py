"""Figures, with Matplotlib. Nothing imports this package until a figure is asked for."""
