"""Formulas: parsing, algebra and derivatives. Nothing here knows about walkers."""
