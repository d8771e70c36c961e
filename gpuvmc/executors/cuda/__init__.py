"""The GPU, through CuPy. Only `device.open_gpu` imports it."""
