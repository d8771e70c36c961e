"""Time-dependent variational Monte Carlo."""
