"""A stand-in for cupy.ndarray that has only what gpuvmc uses, and never mixes with host arrays."""

from types import EllipsisType

import numpy as np


def unwrap(value):
    """A device array's memory. Of host values, only scalars may be used beside one."""
    if isinstance(value, DeviceArray):
        return value.memory
    if isinstance(value, np.generic | int | float):
        return value
    raise TypeError(f"a {type(value).__name__} cannot be used with device arrays")


class DeviceArray:
    __array_ufunc__ = None

    def __init__(self, memory, device_number):
        self.memory, self.device_number = np.asarray(memory), device_number

    def _like(self, memory):
        return DeviceArray(memory, self.device_number)

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion to a NumPy array")

    def __bool__(self):
        raise TypeError("a hidden transfer")

    def __len__(self):
        return len(self.memory)

    def __iter__(self):
        raise TypeError("a launch for each element")

    size = property(lambda self: self.memory.size)
    shape = property(lambda self: self.memory.shape)
    dtype = property(lambda self: self.memory.dtype)

    @staticmethod
    def _index(key):
        parts = key if isinstance(key, tuple) else (key,)
        return tuple(
            part if isinstance(part, slice | EllipsisType | None) else unwrap(part)
            for part in parts
        )

    def __getitem__(self, key):
        return self._like(self.memory[self._index(key)])

    def __setitem__(self, key, value):
        if isinstance(value, DeviceArray):
            assert value.dtype == self.dtype, "a silent conversion"
        self.memory[self._index(key)] = unwrap(value)

    def take(self, indices, axis=None):
        # CuPy wraps indices that are out of range, so here they must not occur.
        assert isinstance(indices, DeviceArray) and indices.dtype.kind in "iu"
        assert indices.memory.min(initial=0) >= 0
        return self._like(self.memory.take(indices.memory, axis))

    def copy(self):
        return self._like(self.memory.copy())

    def view(self, dtype):
        return self._like(self.memory.view(dtype))

    def astype(self, dtype):
        return self._like(self.memory.astype(dtype))

    def reshape(self, *shape):
        return self._like(self.memory.reshape(*shape))

    def transpose(self, *axes):
        return self._like(self.memory.transpose(*axes))

    def fill(self, value):
        self.memory.fill(unwrap(value))

    def sum(self, axis):
        assert self.dtype.kind in "iu", "the order of CuPy's additions depends on the shape"
        return self._like(self.memory.sum(axis=axis))

    def __iadd__(self, other):
        self.memory += unwrap(other)
        return self

    def __add__(self, other):
        return self._like(self.memory + unwrap(other))

    def __mul__(self, other):
        return self._like(self.memory * unwrap(other))

    def __eq__(self, other):
        return self._like(self.memory == unwrap(other))

    def __lt__(self, other):
        return self._like(self.memory < unwrap(other))

    def __sub__(self, other):
        return self._like(self.memory - unwrap(other))

    def __truediv__(self, other):
        return self._like(self.memory / unwrap(other))

    def __rshift__(self, other):
        return self._like(self.memory >> unwrap(other))
