"""The container: a ZIP file with a JSON document, whose arrays lie beside it as `.npy` files."""

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from core_solvers.errors import InputError
from decomp.formats.atomic import atomic_file

MOST_BYTES = 64 * 2**30  # unpacked
_DOCUMENT = "document.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, LookupError, TypeError, AttributeError, RuntimeError)
Loaded = TypeVar("Loaded")


class Format(NamedTuple):
    name: str
    version: int  # the one that is written; all earlier ones can be read


def write_archive(path: str | os.PathLike[str], form: Format, content: Mapping[str, object], compress: bool) -> None:
    """`content` holds plain data and arrays of numbers."""
    arrays: list[np.ndarray] = []
    document = {"format": f"decomp {form.name}", "version": form.version, "content": _encoded(content, arrays)}
    packing = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with atomic_file(path, "wb") as file, zipfile.ZipFile(file, "w", packing, compresslevel=1) as archive:
        archive.writestr(_DOCUMENT, json.dumps(document, allow_nan=False))
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=array.nbytes > 2**30) as member:
                np.lib.format.write_array(member, np.asarray(array, order="C"), (1, 0), allow_pickle=False)


def read_archive(path: str | os.PathLike[str], form: Format, build: Callable[[dict[str, Any]], Loaded]) -> Loaded:
    """Pass the content to `build`. If that stumbles over it, the file counts as damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"the {form.name} would unpack to more than {MOST_BYTES >> 30} GiB", path)
            document = json.loads(archive.read(_DOCUMENT))
            if (kind := document["format"]) != f"decomp {form.name}":
                raise InputError(f"this is a {kind}, not a {form.name}", path)
            if not 1 <= (version := document["version"]) <= form.version:
                raise InputError(f"the {form.name} has version {version}, which needs a newer decomp", path)
            content = _decoded(document["content"], archive)
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"cannot read the file: {error.strerror}", path) from None
    except (*_DAMAGE, OSError) as error:
        raise InputError(f"the file is damaged, or is not a {form.name} ({error})", path) from None
    try:
        return build(content)
    except _DAMAGE as error:
        raise InputError(f"the {form.name} is damaged ({error})", path) from None


def storable(value: object) -> bool:
    try:
        _encoded(value, [])
    except TypeError:
        return False
    return True


def _encoded(value: object, arrays: list[np.ndarray]) -> object:
    """What JSON lacks becomes an object with a single key that starts with `$`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.append(value)
        return {"$array": len(arrays) - 1}
    if isinstance(value, list | tuple):
        return [item if type(item) is str else _encoded(item, arrays) for item in value]
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encoded(item, arrays) for key, item in value.items()}
        return {"$pairs": _encoded(list(value.items()), arrays)}
    raise TypeError(f"{type(value).__name__} cannot be stored")


def _decoded(value: object, archive: zipfile.ZipFile) -> Any:
    match value:
        case list():
            return [item if type(item) is str else _decoded(item, archive) for item in value]
        case {"$float": word}:
            return float(word)
        case {"$array": number}:
            return _array(archive.read(f"{number}.npy"))
        case {"$pairs": pairs}:
            return {tuple(key) if isinstance(key, list) else key: item for key, item in _decoded(pairs, archive)}
        case dict():
            return {key: _decoded(item, archive) for key, item in value.items()}
    return value


def _array(data: bytes) -> np.ndarray:
    """Sized by the bytes that are there, not by what the header claims."""
    np.lib.format.read_magic(stream := io.BytesIO(data))
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biuf" or by_column:
        raise ValueError("an array holds something other than rows of numbers")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape).astype(dtype.newbyteorder("="))
