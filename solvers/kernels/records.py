"""Records of 8-byte items that Python fills and machine code reads, each by name."""

import ctypes
from typing import Any

import numpy as np

from solvers.kernels.assembly import INT, POINTER, REAL, Register, Term

_C_TYPES: dict[str, Any] = {INT: ctypes.c_int64, REAL: ctypes.c_double, POINTER: ctypes.c_void_p}
_C_DATA = (ctypes.Structure, ctypes.Array, ctypes.c_int64)


class RecordType:
    def __init__(self, ints: str = "", reals: str = "", pointers: str = "") -> None:
        groups = ((ints, INT), (reals, REAL), (pointers, POINTER))
        self._kinds = {name: kind for names, kind in groups for name in names.split()}
        self._places = {name: place for place, name in enumerate(self._kinds)}
        fields = [(name, _C_TYPES[kind]) for name, kind in self._kinds.items()]
        self._structure = type("Record", (ctypes.Structure,), {"_fields_": fields})

    def __len__(self) -> int:
        return len(self._kinds)

    def new(self, **values: Any) -> Any:
        """A ctypes structure. An array or a structure stands for its address, and is kept alive with the record."""
        record = self._structure(**{name: address_of(value) for name, value in values.items()})
        record.kept = values
        return record

    def load(self, record: Register, *names: str) -> list[Register]:
        return [record.load(self._places[name], self._kinds[name]) for name in names]

    def store(self, record: Register, name: str, value: Term) -> None:
        record[self._places[name]] = value


def address_of(value: Any) -> Any:
    if isinstance(value, int):
        return value
    if isinstance(value, np.ndarray):
        return value.__array_interface__["data"][0]
    if isinstance(value, _C_DATA):
        return ctypes.addressof(value)
    return ctypes.cast(value, ctypes.c_void_p).value if callable(value) else value


def words(*values: Any) -> Any:
    """A table of integers and addresses. The caller keeps alive what they point to."""
    return np.array([address_of(value) for value in values], dtype=np.int64)
