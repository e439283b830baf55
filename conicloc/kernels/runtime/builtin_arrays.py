"""A kernel's arguments in Python's own types, whose single entries are much quicker to use than numpy's."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Records(dict[Any, dict[str, Any]]):
    """Stands for a structured array. A record becomes a dict when it is first used."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array
        self.shape = array.shape
        self._names = array.dtype.names or ()
        self._used: dict[int, dict[str, Any]] = {}
        """By flat position, as −1 and the last index are one record."""

    def __missing__(self, index: Any) -> dict[str, Any]:
        values = self.array.item(index if isinstance(index, tuple) else (index,))
        if self.array.ndim == 1:
            position = index % len(self)
        else:
            position = int(np.ravel_multi_index(index, self.shape, "wrap"))
        record = self._used.setdefault(position, dict(zip(self._names, values, strict=True)))
        super().__setitem__(index, record)
        return record

    def __setitem__(self, index: Any, record: dict[str, Any]) -> None:
        self[index].update(record)

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Any:
        return (self[index] for index in range(len(self)))

    def save(self) -> None:
        if self._used and self.array.flags.writeable:
            self.array.flat[list(self._used)] = np.array(
                [tuple(record.values()) for record in self._used.values()], self.array.dtype
            )


class BuiltinArguments:
    """Vectors become memory views, and structured arrays `Records`."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self._arrays: dict[int, NDArray[Any]] = {}
        self._records: dict[int, Records] = {}
        self.values = self._converted(arguments)
        self._before = [(array, array.copy()) for array in self._arrays.values() if array.flags.writeable]

    def _converted(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(self._converted, value))
        if not isinstance(value, np.ndarray):
            return value.item() if isinstance(value, np.number | np.bool_) else value
        self._arrays[id(value)] = value
        if value.dtype.names:
            return self._records.setdefault(id(value), Records(value))
        # A memory view cannot give a row of a matrix.
        return value.data if value.ndim == 1 else value

    @property
    def faithful(self) -> bool:
        """Records are copies, so no other argument may be a view of their memory."""
        return not any(
            (first.dtype.names or second.dtype.names) and np.may_share_memory(first, second)
            for first, second in combinations(self._arrays.values(), 2)
        )

    def save(self) -> None:
        for records in self._records.values():
            records.save()

    def undo(self) -> None:
        for array, before in self._before:
            array[...] = before
