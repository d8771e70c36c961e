"""The methods that users run. Each drives an ensemble and returns a result."""
