"""The arrays of an index, read by position or by slice."""

import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, SupportsIndex, overload

from ._handle import Handle

# NumPy is imported when it is first needed, so that the `bwtdb` command starts without it.
if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

# A slice is read so many positions at a time, and Ctrl-C is seen between them.
CHUNK = 1 << 22
DTYPES = {"bwt": "uint8", "lcp": "uint32", "da": "uint64", "sa": "uint32"}


class Array:
    """One array of an index, which stays on disk. A position gives an `int`, and a slice a new NumPy array."""

    def __init__(self, handle: Handle, name: str, terminator: int) -> None:
        self._handle, self._name, self._terminator = handle, name, terminator
        self._length, _, alphabet = handle.native.shape()
        if name == "bwt" and terminator in alphabet:
            raise ValueError(
                f"the terminator {chr(terminator)!r} is also a symbol of the strings: open with another, such as '\\n'"
            )

    def __len__(self) -> int:
        return self._length

    def __repr__(self) -> str:
        return f"<bwtdb.Array {self._name} of {self._length} {DTYPES[self._name]}>"

    @overload
    def __getitem__(self, at: SupportsIndex) -> int: ...

    @overload
    def __getitem__(self, at: slice) -> "NDArray[Any]": ...

    def __getitem__(self, at: SupportsIndex | slice) -> "int | NDArray[Any]":
        if isinstance(at, slice):
            return self._read(range(self._length)[at])
        position = operator.index(at)
        if not -self._length <= position < self._length:
            raise IndexError(f"there is no position {position}: the positions are 0..{self._length}")
        return self._handle.native.value(self._name, position % self._length, self._terminator)

    def __iter__(self) -> Iterator[int]:
        for start in range(0, self._length, CHUNK):
            yield from map(int, self[start : start + CHUNK])

    def __array__(self, dtype: "DTypeLike | None" = None, copy: bool | None = None) -> "NDArray[Any]":
        if copy is False:
            raise ValueError("an array on disk cannot be used without a copy")
        return self[:] if dtype is None else self[:].astype(dtype, copy=False)

    def _read(self, positions: range) -> "NDArray[Any]":
        import numpy

        if positions.step < 0:
            return self._read(positions[::-1])[::-1]
        values, step = numpy.empty(len(positions), DTYPES[self._name]), positions.step
        taken = max(1, CHUNK // step)
        for done in range(0, len(positions), taken):
            part, start = values[done : done + taken], positions[done]
            if step == 1:
                self._handle.native.fill(self._name, start, part, self._terminator)
            else:
                part[:] = self._read(range(start, start + (len(part) - 1) * step + 1))[::step]
        return values
