"""The GPU, through CuPy. Only `import_cupy` imports it."""
