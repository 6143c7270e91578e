"""Messages between the coordinator and its actors.

They hold dozens of small arrays. Pickling them whole, with arrays as plain bytes, is several times quicker than
Dask's walk through nested containers or NumPy's own pickling.
"""

import io
import pickle
from typing import Any

import numpy as np


def _array(shape: tuple[int, ...], dtype: str, content: bytearray) -> np.ndarray:
    return np.ndarray(shape, dtype, content)


def _reduce(array: np.ndarray) -> tuple:
    """The type goes with its width and byte order, since C's names for types differ between platforms."""
    content = (
        pickle.PickleBuffer(np.require(array, requirements=["C", "W"]).data)
        if array.nbytes > 65536
        else bytearray(array.data)
    )
    return _array, (array.shape, array.dtype.str, content)


class _Pickler(pickle.Pickler):
    dispatch_table = {np.ndarray: _reduce}  # noqa: RUF012


def pack(content: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file, protocol=5).dump(content)
    return file.getvalue()


def unpack(message: bytes) -> Any:
    return pickle.loads(message)
