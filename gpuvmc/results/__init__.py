"""A result, and its forms: table, JSON, CSV and NPZ."""
