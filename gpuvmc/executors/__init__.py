"""Executors run a program on every walker. Only `selftest` knows any physics."""
