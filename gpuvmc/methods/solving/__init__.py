"""The ground state from V alone: a trial function is built, optimised and projected."""
