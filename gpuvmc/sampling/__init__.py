"""Monte Carlo steps, written once over graph values for every executor."""
