"""The one place where a user's file becomes text: decompressed, decoded, and with `\\n` at the end of its lines."""

import bz2
import codecs
import gzip
import logging
import lzma
import math
import os
import re
import zlib
from collections.abc import Iterable
from types import ModuleType
from typing import IO, TypeAlias

from core_solvers.errors import InputError
from decomp.formats.atomic import atomic_file

PathLike: TypeAlias = str | os.PathLike[str]

LIMIT_VARIABLE = "DECOMP_MAX_FILE_MB"
ENCODING_VARIABLE = "DECOMP_ENCODING"
DEFAULT_LIMIT_MB = 1024
COMPRESSIONS = {".gz": gzip, ".bz2": bz2, ".xz": lzma}

_SIGNATURES = {rb"\x1f\x8b": gzip, rb"BZh[1-9](1AY|\x17)": bz2, rb"\xfd7zXZ\x00": lzma}
_ARCHIVES = {b"PK\x03\x04": "a ZIP archive", b"\x28\xb5\x2f\xfd": "a Zstandard file", b"7z\xbc\xaf": "a 7-Zip archive"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CHUNK = 1 << 22
_MAX_RATIO, _TRUSTED = 300, 32 << 20  # past this size, such a ratio gives a bomb away long before the limit does

_log = logging.getLogger("decomp")


def read_text(path: PathLike) -> str:
    """The text of a file that is not empty. Compression and encoding are recognised by content, not by name."""
    text = _decode(_read_bytes(path), path)
    if "\0" in text:
        raise InputError("this is not a text file", path)
    if "\r" in text:
        text = re.sub(r"\r+\n", "\n", text).replace("\r", "\n")
    if not text.isascii():  # marks of joined files, and what a word processor makes of spaces and minus signs
        text = text.replace("\ufeff", "").replace("\u200b", "").replace("\u00a0", " ").replace("\u2212", "-")
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    if not text or text.isspace():
        raise InputError("the file is empty", path)
    return text


def write_lines(path: PathLike, lines: Iterable[str]) -> None:
    """Write a text file whole or not at all, compressed if its name ends in .gz, .bz2 or .xz."""
    module = COMPRESSIONS.get(os.path.splitext(path)[1].lower())
    data = "".join(f"{line}\n" for line in lines).encode()
    with atomic_file(path, "wb") as file:
        file.write(module.compress(data) if module else data)


def extension(path: PathLike) -> str:
    """The extension in lower case, without that of a compression: `.mps` for `PLAN.MPS.GZ`."""
    stem, last = os.path.splitext(os.fspath(path).lower())
    return os.path.splitext(stem)[1] if last in COMPRESSIONS else last


def number(word: str, path: PathLike, line: int | None) -> float:
    """The value of a word that must be a number. It may be infinite, but not NaN."""
    try:
        value = float(re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", word))  # Fortran writes 1.5D+03
    except ValueError:
        value = None
    if value is None or "_" in word:
        if re.fullmatch(r"[-+]?[\d.']*,[\d.,]+([eE][-+]?\d+)?", word):
            advice = "write numbers with a decimal point and no separators"
            raise InputError(f"{word} has a decimal comma or a thousands separator: {advice}", path, line)
        raise InputError(f"expected a number, found {quoted(word)}", path, line)
    if math.isnan(value):
        raise InputError(f"the value {word} is not a number (NaN)", path, line)
    return value


def quoted(text: str) -> str:
    """A piece of a file as it can stand in a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def warn(cause: str, path: PathLike, line: int | None = None) -> None:
    """Say, in the form of an error, that the file is read in one of several possible ways."""
    _log.warning("%s", InputError(cause, path, line))


def _limit_mb() -> float:
    setting = os.environ.get(LIMIT_VARIABLE) or str(DEFAULT_LIMIT_MB)
    if not re.fullmatch(r"\d+(\.\d*)?", setting):
        raise InputError(f"{LIMIT_VARIABLE} must be a number of megabytes, not {quoted(setting)}")
    return float(setting)


def _read_bytes(path: PathLike) -> bytearray:
    try:
        with open(path, "rb") as file:
            start = file.peek(8)
            for signature, module in _SIGNATURES.items():
                if re.match(signature, start):
                    return _decompress(file, module, path)
            if kind := _ARCHIVES.get(start[:4]):
                raise InputError(f"this is {kind}: unpack it first (gzip, bzip2 and xz are read as they are)", path)
            _require_small(os.fstat(file.fileno()).st_size, path)
            return _drain(file, path)
    except FileNotFoundError:
        raise InputError("there is no such file", path) from None
    except IsADirectoryError:
        raise InputError("this is a folder, not a file", path) from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}", path) from None


def _decompress(file: IO[bytes], module: ModuleType, path: PathLike) -> bytearray:
    try:
        with module.open(file) as stream:
            return _drain(stream, path, packed=file if file.seekable() else None)
    except EOFError:
        raise InputError("the compressed file is truncated", path) from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the compressed file is damaged ({error})", path) from None


def _drain(stream: IO[bytes], path: PathLike, packed: IO[bytes] | None = None) -> bytearray:
    data = bytearray()
    while chunk := stream.read(_CHUNK):
        if not data and b"\0" * 8 in chunk:  # no encoding of text has this, so the rest need not be read
            kind = "a tar archive: unpack it first" if chunk[257:262] == b"ustar" else "not a text file"
            raise InputError(f"this is {kind}", path)
        _require_small(len(data) + len(chunk), path)
        if packed and len(data) > max(_TRUSTED, _MAX_RATIO * packed.tell()) and not os.environ.get(LIMIT_VARIABLE):
            cause = f"the file unpacks to more than {_MAX_RATIO} times its size, which is unlike a model"
            raise InputError(f"{cause}; set {LIMIT_VARIABLE} to read it all the same", path)
        data += chunk
    return data


def _require_small(size: int, path: PathLike) -> None:
    if size > (limit := _limit_mb()) * 2**20:
        raise InputError(f"the file holds more than {limit:g} MB of text; set {LIMIT_VARIABLE} to allow more", path)


def _decode(data: bytearray, path: PathLike) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data[:400])
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"the file starts as {encoding.upper()} but is damaged or truncated", path) from None
        line = data.count(b"\n", 0, error.start) + 1
    if re.search(rb"[\x00-\x08\x0e-\x19]", data[:4096]):
        raise InputError("this is not a text file", path)
    return _decode_legacy(data, path, line)


def _decode_legacy(data: bytearray, path: PathLike, line: int) -> str:
    """A file does not say which code page it is in. `line` is the first one that is not UTF-8."""
    if encoding := os.environ.get(ENCODING_VARIABLE):
        try:
            return data.decode(encoding)
        except (LookupError, UnicodeError):
            raise InputError(
                f"the text is neither UTF-8 nor {encoding}, which {ENCODING_VARIABLE} names", path
            ) from None
    advice = f"set {ENCODING_VARIABLE} to its code page"
    # A wrong guess only misspells names, unless half of an East Asian character is taken for the start of a comment.
    if re.search(rb"(?m)^[^\\*\n]*[\x81-\xfe]\\", data):
        raise InputError(f"the text is not UTF-8: save it as UTF-8, or {advice}", path, line)
    _log.warning("%s, line %d: not UTF-8, so read as Windows-1252; if names look wrong, %s", path, line, advice)
    table = [bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(256)]
    return data.decode("latin-1").translate(table)


def _unmarked_utf16(start: bytearray) -> str | None:
    """In UTF-16, every other byte of ASCII text is zero."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return None
