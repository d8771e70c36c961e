"""Executors run a program on every walker. They know no physics."""
