"""NumPy archives of arrays."""

import io
from typing import Any

import numpy as np

from riskcfm.errors import InputError
from riskcfm.io.files import PathLike, read_bytes, zip_members


def read_archive(path: PathLike, required: set[str], optional: set[str]) -> dict[str, Any] | None:
    """An .npz file's arrays, or None if the file is no such archive."""
    data = read_bytes(path)
    members = zip_members(path, data)
    if not members or not all(name.endswith(".npy") for name in members):
        return None
    names = {name.removesuffix(".npy") for name in members}
    if not required <= names <= required | optional:
        raise InputError(
            f"{path} holds {', '.join(sorted(names))}. It needs {', '.join(sorted(required))}"
            + (f", and may hold {', '.join(sorted(optional))}." if optional else ".")
        )
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return {name: archive[name] for name in names}
    except Exception as error:  # a damaged archive fails in zipfile, zlib or NumPy
        raise InputError(f"{path} is damaged, or holds objects. Save plain arrays.") from error
