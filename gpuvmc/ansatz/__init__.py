"""Flexible trial functions, written as system files from what V shows."""
