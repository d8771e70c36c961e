"""Ensembles of walkers: starting them, advancing them and collecting their sums."""
