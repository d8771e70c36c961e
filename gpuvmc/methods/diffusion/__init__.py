"""Diffusion Monte Carlo."""
