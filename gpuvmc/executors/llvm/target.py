"""What a kernel is compiled for, besides its program."""

from typing import NamedTuple


class Target(NamedTuple):
    precision: str
    lanes: int
    register_bits: int
    is_amd: bool
    shared_counts: bool  # whether two threads may tally into one array
    quick_accept: bool = False  # see accepting.py
