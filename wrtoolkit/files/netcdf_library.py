"""The one way to the netCDF library, which makes up for what it and xarray leave undone.

On Windows the library cannot open a path with accents. It reads the lost end of a classic file as zeros, and
calls a full disk an "HDF error". xarray takes a cell that is unwritten, or marked invalid, for a value.
"""

import math
import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.atomic import atomic_path

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5 = b"\x89HDF"
#: Bytes of a value, by the number of its type in a classic file.
_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))
_SMALL = 2**20


def is_netcdf(path: Path) -> bool:
    """Told by the file's content. One that cannot be opened is not."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (*_CLASSIC, _HDF5)
    except OSError:
        return False


@contextmanager
def open_netcdf(path: Path, *, most_values: float = math.inf, **decoding: Any) -> Iterator[xr.Dataset]:
    """The file as a Dataset whose values are not loaded yet. ``decoding`` is as for ``xarray.open_dataset``.

    Whatever goes wrong while it is open is a ``BasinError`` that names it.
    """
    import netCDF4

    try:
        _refuse_cut_short(path)
        is_plain = str(path.absolute()).isascii()
        with netCDF4.Dataset(path) if is_plain else netCDF4.Dataset("memory", memory=_bytes_of(path)) as file:
            count = sum(math.prod(variable.shape) for variable in file.variables.values())
            if count > most_values:
                raise BasinError(
                    f"{path.name} is too large: it holds {count:,} values, and the limit is {most_values:,}. "
                    "Use fewer nodes, years or traces."
                )
            dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file), **decoding)
            dataset.set_close(None)  # what is loaded from it can then be copied to another process
            yield dataset
    except BasinError:
        raise
    except (OSError, ValueError, RuntimeError, TypeError, OverflowError, KeyError, AttributeError) as error:
        why = getattr(error, "strerror", None) or error
        raise BasinError(f"{path} cannot be read as netCDF ({why}). Write or download it again.") from error


def _bytes_of(path: Path) -> Any:
    with path.open("rb") as file:
        if file.read(4) in _CLASSIC and path.stat().st_size < _SMALL:
            # The library reads a classic header in pages, and so past the end of a small file.
            return path.read_bytes() + bytes(2**13)
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def save_netcdf(dataset: xr.Dataset, path: Path, *, overwrite: bool, encoding: Any = None) -> None:
    """``dataset.to_netcdf``, whole or not at all, in any folder. A fault of the disk is an ``OSError``."""
    import netCDF4

    with atomic_path(path, overwrite=overwrite) as scratch:
        try:
            try:
                dataset.to_netcdf(scratch, engine="netcdf4", encoding=encoding)
            except (OSError, RuntimeError):
                # Python can write where the library cannot, or else tells why not. This comes second, since
                # a file that is made in memory lists its variables by name and cannot be added to.
                file = netCDF4.Dataset("memory", "w", memory=0)
                try:
                    dataset.dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=encoding)
                finally:
                    image = file.close()
                scratch.write_bytes(image)
        except (ValueError, TypeError, RuntimeError) as error:
            raise BasinError(f"{path.name} cannot be written as netCDF: {error}") from error


def never_written(stored: xr.Variable) -> np.ndarray:
    """Where a variable, as it is stored, still holds the library's own fill value."""
    from netCDF4 import default_fillvals

    kind = stored.dtype
    if "_FillValue" in stored.attrs or kind.kind not in "fiu" or kind.itemsize == 1:  # any byte may be data
        return np.zeros(stored.shape, bool)
    return np.asarray(stored.values == kind.type(default_fillvals[f"{kind.kind}{kind.itemsize}"]))


def out_of_range(stored: xr.Variable, decoded: np.ndarray) -> np.ndarray:
    """Where a value that is no gap lies outside the ``valid_range``, ``valid_min`` or ``valid_max``."""
    attrs, outside = stored.attrs, np.zeros(stored.shape, bool)
    given = np.ravel(attrs.get("valid_range", ()))
    limits = given if len(given) == 2 else (attrs.get("valid_min"), attrs.get("valid_max"))
    for limit, passes in zip(map(np.asarray, limits), (np.less, np.greater), strict=True):
        if limit.size != 1 or limit.dtype.kind not in "fiu" or stored.dtype.kind not in "fiu":
            continue
        values = stored.values
        if limit.dtype.kind == "f" != values.dtype.kind:
            values = decoded  # the limits of packed values should be packed too, but often are not
        elif str(attrs.get("_Unsigned")).lower() == "true":
            values, limit = (array.astype(f"u{values.itemsize}") for array in (values, limit))
        elif values.dtype.kind == "f":
            limit = limit.astype(values.dtype)
        outside |= passes(values, limit.reshape(()))
    return outside & ~np.isnan(decoded) & ~never_written(stored) if outside.any() else outside


def _refuse_cut_short(path: Path) -> None:
    with path.open("rb") as file:
        if (signature := file.read(4)) not in _CLASSIC:
            return
        try:
            needed = _ClassicHeader(file, version=signature[3]).file_size()
        except (EOFError, LookupError):
            raise BasinError(
                f"{path} is cut short or damaged within its netCDF header. Write or download it again."
            ) from None
    if (size := path.stat().st_size) < needed:
        raise BasinError(
            f"{path} is cut short: it has {size:,} of the {needed:,} bytes that its netCDF header lists. "
            "Write or download it again."
        )


class _ClassicHeader:
    """Walks through the header of a classic file, since the library does not tell where the values lie."""

    def __init__(self, file: IO[bytes], version: int) -> None:
        self._file = file
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def file_size(self) -> int:
        """Where the last value ends."""
        records = self._number()
        lengths = [self._number() for _ in self._named_items()]
        self._skip_attributes()
        ends, in_records = [0], []
        for _ in self._named_items():
            shape = [lengths[self._number()] for _ in range(self._number())]
            self._skip_attributes()
            size = _TYPE_SIZES[self._number(4)] * math.prod(filter(None, shape))
            self._number()  # the size again, but rounded up
            start = self._number(self._offset_bytes)
            if 0 in shape:  # the unlimited dimension: a record holds one slice of each such variable
                in_records.append((start, size))
            else:
                ends.append(start + size)
        stride = sum(size + (-size % 4 if len(in_records) > 1 else 0) for _, size in in_records)
        ends += [start + (records - 1) * stride + size for start, size in in_records if records]
        return max(ends)

    def _number(self, width: int | None = None) -> int:
        width = width or self._count_bytes
        if len(data := self._file.read(width)) < width:
            raise EOFError
        return int.from_bytes(data, "big")

    def _skip(self, size: int) -> None:
        self._file.seek(size + -size % 4, os.SEEK_CUR)

    def _named_items(self) -> Iterator[None]:
        """Stops after the name of each dimension, attribute or variable of a list."""
        self._number(4)  # which of the three it lists
        for _ in range(self._number()):
            self._skip(self._number())
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named_items():
            self._skip(_TYPE_SIZES[self._number(4)] * self._number())
