"""What sampling cannot see, found by evaluating the formulas where walkers do not go."""
