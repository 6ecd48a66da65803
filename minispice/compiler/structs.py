"""Records of numbers and arrays that Python and compiled code share.

A `Struct` subclass declares its fields by annotation. Each takes eight bytes: an int, a float, or the
address of an array or of another struct. Python keeps what the addresses point to alive.
"""

import inspect
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Bytes = NDArray[np.uint8]

ARRAYS: dict[Any, type] = {Floats: np.float64, Ints: np.int32, Longs: np.int64, Bytes: np.uint8}
LANES = 8  # compiled loops take vectors in blocks of this many doubles, whatever the CPU


def aligned(size: int) -> Floats:
    """Zeros that start on a cache line."""
    room = np.zeros(size + LANES)
    start = -room.ctypes.data % (8 * LANES) // 8
    return room[start : start + size]


def padded(size: int) -> int:
    return -(-size // LANES) * LANES


class _Field:
    def __init__(self, index: int, kind: Any) -> None:
        self.index, self.kind, self.dtype = index, kind, ARRAYS.get(kind)

    def __get__(self, struct: "Struct", owner: type) -> Any:
        if self.kind is int:
            return int(struct.words[self.index])
        if self.kind is float:
            return float(struct._reals[self.index])
        return struct._held[self.index]

    def __set__(self, struct: "Struct", value: Any) -> None:
        if self.kind is int:
            struct.words[self.index] = value
        elif self.kind is float:
            struct._reals[self.index] = value
        else:
            if self.dtype:
                value = np.ascontiguousarray(value, self.dtype)
            struct._held[self.index] = value
            struct.words[self.index] = value.ctypes.data if self.dtype else value.address


class Struct:
    fields: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        cls.fields = inspect.get_annotations(cls)
        for index, (name, kind) in enumerate(cls.fields.items()):
            setattr(cls, name, _Field(index, kind))

    def __init__(self, **values: Any) -> None:
        self.words = np.zeros(len(self.fields) + LANES, np.int64)  # a cache line from the next
        self._reals = self.words.view(np.float64)
        self._held: dict[int, Any] = {}
        self.address: int = self.words.ctypes.data
        self.set(**values)

    def copy(self, **changes: Any) -> Self:
        """Another struct that points to the same arrays."""
        twin = type(self)()
        twin.words[:], twin._held = self.words, dict(self._held)
        twin.set(**changes)
        return twin

    def set(self, **values: Any) -> None:
        for name, value in values.items():
            if name not in self.fields:
                raise AttributeError(f"{type(self).__name__} has no field {name}")
            setattr(self, name, value)
