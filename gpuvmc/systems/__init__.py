"""Systems: their files, the physics derived from them, and grids of values."""
