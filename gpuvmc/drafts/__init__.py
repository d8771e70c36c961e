"""A system while it is being typed: its fields, their faults, and the file that they make."""
