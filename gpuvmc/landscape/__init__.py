"""What can be read from V alone: its centres, poles, walls, wells and scales."""
