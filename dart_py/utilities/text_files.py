"""Reading text files in whatever encoding and line ends an editor has saved them."""

import codecs
from os import PathLike
from pathlib import Path

from dart_py.utilities.errors import DartError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 512


def decode_text(path: str | PathLike[str], max_bytes: int = 2**30) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or Latin-1. The text has no byte-order mark, and "\\n" ends each line."""
    data = _read_bytes(Path(path), max_bytes)
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise DartError(f"The file is not whole {error.encoding} text. Save it again as UTF-8.", path) from None
    if "\0" in text:
        raise DartError("This is a binary file, and a text file is needed here. Check the file's name.", path)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")  # the end-of-file mark of DOS


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            chunks, size = [], 0
            while size <= max_bytes and (chunk := file.read(2**20)):  # a pipe or a device has no size to ask for
                chunks.append(chunk)
                size += len(chunk)
    except FileNotFoundError:
        raise DartError("There is no such file. Check its name and the folder.", path) from None
    except IsADirectoryError:
        raise DartError("This is a folder, and a file is needed here.", path) from None
    except (OSError, ValueError) as error:
        raise DartError(f"The file cannot be read: {getattr(error, 'strerror', error)}.", path) from None
    if size > max_bytes:
        raise DartError(f"The file is larger than {max_bytes / 2**20:g} MB, the limit for its kind.", path)
    return b"".join(chunks)


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows by a zero in nearly every second byte and hardly any in the others.
    even, odd = data[0:_SAMPLE_BYTES:2], data[1:_SAMPLE_BYTES:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.1 * len(low):
            return data.decode(encoding)
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        try:
            return data.decode("cp1252")  # Latin-1, and the curly quotes that Windows adds to it
        except UnicodeDecodeError:
            return data.decode("latin-1")
