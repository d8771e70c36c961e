"""From sums to estimates with error bars."""
