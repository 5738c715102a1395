"""Fields as NumPy's archive: an array for each coordinate and each field."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from numpy.lib.format import write_array_header_1_0

from service.results.formats.portions import BINARY_VALUES, portions
from service.results.selection import Selection
from solvers.recording import Array


class _Outlet(io.RawIOBase):
    """Holds what the archive writes until it is taken. As it cannot seek, each entry's size follows its data."""

    def __init__(self) -> None:
        self._written: list[bytes] = []

    def write(self, data: Any) -> int:
        self._written.append(bytes(data))
        return len(self._written[-1])

    def take(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


def write(selection: Selection) -> Iterator[bytes]:
    arrays: list[tuple[str, tuple[int, ...], Iterable[Array]]] = [
        *((axis, along.shape, [along]) for axis, along in selection.coordinates.items()),
        *((field, selection.shape, selection.values(field)) for field in selection.fields),
    ]
    outlet = _Outlet()
    with zipfile.ZipFile(outlet, "w") as archive:
        for name, shape, pieces in arrays:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                write_array_header_1_0(entry, {"descr": "<f8", "fortran_order": False, "shape": shape})
                for values in portions(pieces, BINARY_VALUES):
                    entry.write(values.astype("<f8", copy=False).tobytes())
                    yield outlet.take()
    yield outlet.take()
