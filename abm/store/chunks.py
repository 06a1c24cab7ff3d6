"""Datasets written and read a compressed chunk at a time."""

from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from abm.choice.parallel import kernel, map_blocks

_CHUNK = 32_768


def write_chunks(group: h5py.Group, name: str, values: np.ndarray) -> None:
    """Chunks are shuffled and deflated here, on all threads, exactly as HDF5's filters read them.

    HDF5's own zlib is several times slower, and uses one thread.
    """
    if len(values) < 256:
        group[name] = values
        return
    size, width = min(len(values), _CHUNK), values.itemsize
    word = next(bytes_ for bytes_ in (8, 4, 2, 1) if width % bytes_ == 0)
    data = np.ascontiguousarray(values).view(f"u{word}").reshape(len(values), -1)

    def pack_many(rows: slice) -> list[bytes]:
        shuffled, packed = np.empty((width, size), np.uint8), list[bytes]()
        for start in range(rows.start, rows.stop, size):
            chunk, before = data[start : start + size], data[max(start - size, 0) : start]
            if packed and (chunk[0] == before[0]).all() and np.array_equal(chunk, before):
                packed.append(packed[-1])  # a constant column
                continue
            shuffled[:, len(chunk) :] = 0
            for position in range(data.shape[1]):
                _split_bytes(
                    np.ascontiguousarray(chunk[:, position]), shuffled[position * word :][:word]
                )
            packed.append(isal_zlib.compress(shuffled.data, 1))
        return packed

    dataset = group.create_dataset(
        name, values.shape, values.dtype, chunks=(size,), compression="gzip", shuffle=True
    )
    chunks = (chunk for part in map_blocks(pack_many, len(values), 8 * size) for chunk in part)
    for number, chunk in enumerate(chunks):
        dataset.id.write_direct_chunk((number * size,), chunk)


@kernel
def _split_bytes(words: np.ndarray, out: np.ndarray) -> None:
    """out[k] gets each word's k-th byte, on a little-endian processor as all of numba's are."""
    for byte in range(len(out)):
        plane, shift = out[byte], np.uint64(8 * byte)
        for row in range(len(words)):
            plane[row] = words[row] >> shift


def chunk_ranges(values: np.ndarray) -> np.ndarray:
    chunks = (values[start : start + _CHUNK] for start in range(0, len(values), _CHUNK))
    ends = [chunk[[chunk.argmin(), chunk.argmax()]] for chunk in chunks]
    return np.array(ends, dtype=values.dtype)


class Chunks:
    """A dataset with other filters, such as one repacked by another tool, is one chunk."""

    def __init__(self, dataset: Any) -> None:
        self._id, self.dtype, self.length = dataset, dataset.dtype, dataset.shape[0]
        layout = dataset.get_create_plist()
        filters = [layout.get_filter(k)[0] for k in range(layout.get_nfilters())]
        self._is_packed = filters == [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
        self._is_packed &= len(dataset.shape) == 1
        self._size = layout.get_chunk()[0] if self._is_packed else self.length
        self.is_as_written = self._size == _CHUNK  # so that `chunk_ranges` still describes it
        self.starts = range(0, max(self.length, 1), max(self._size, 1))

    def read(self, start: int, rows: np.ndarray | None = None) -> np.ndarray:
        if not self._is_packed:
            values = np.empty(self._id.shape, self.dtype)
            self._id.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
            return values if rows is None else values[rows]
        try:
            packed = isal_zlib.decompress(self._id.read_direct_chunk((start,))[1])
            planes = np.frombuffer(packed, np.uint8).reshape(self.dtype.itemsize, self._size)
        except (isal_zlib.error, ValueError, RuntimeError) as error:
            raise OSError(error) from None
        planes = planes[:, : self.length - start] if rows is None else planes[:, rows]
        return np.stack(list(planes), axis=1).view(self.dtype).ravel()
