"""The step graph: machine-level values, and the programs that executors run."""
