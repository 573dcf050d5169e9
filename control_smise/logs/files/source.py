"""The bytes of a file, unpacked, and the text that they stand for."""

import bz2
import codecs
import gzip
import importlib
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Sequence
from typing import IO, Any

from ...labels.wording import listing
from .headers import squash
from .table import Notes

# The largest file that is read, after unpacking.
MOST_BYTES = 2**30

_PACKED: Any = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
# What a damaged archive or workbook raises. XML's ParseError is a SyntaxError.
DAMAGE: Any = (EOFError, OSError, RuntimeError, SyntaxError, KeyError, zlib.error)
DAMAGE += (lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or locked Excel workbook",
    b"MATLAB ": "a MATLAB file",
    b"TDSm": "a TDMS file",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
}
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "cp850", "cp866", "mac_roman"),
)
# Padding, the end-of-file mark of DOS, byte-order marks and a terminal's colours.
_NOT_TEXT = re.compile("[\0\x1a\ufeff]+|ï»¿|\x1b\\[[0-9;]*m")


def is_file(value: Any) -> bool:
    """Say whether `value` is a path or an open file."""
    return isinstance(value, str | os.PathLike) or hasattr(type(value), "read")


def require(module: str) -> Any:
    """Import one of the packages that reading logs needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        install = "pip install 'control-smise[logs]'"
        raise ImportError(f"reading this log needs {module}: {install}") from error


def read_content(source: Any) -> Any:
    """Return what a path or an open file holds, unpacked. A workbook stays whole."""
    if hasattr(source, "read"):
        content = _read(source)
    elif isinstance(source, str) and "\n" in source:
        raise ValueError("this is a log's text, not its path; pass io.StringIO(text)")
    else:
        with open(os.path.expanduser(source), "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size)
            content = _read(file)
    try:
        # Twice, for a tar archive that is compressed.
        return content if isinstance(content, str) else _unpack(_unpack(content))
    except DAMAGE as error:
        raise damaged(error) from None


def damaged(error: Exception) -> ValueError:
    """Return the error for an archive or a workbook that was cut short, say."""
    return ValueError(f"the file is damaged, and cannot be unpacked: {error}")


def _read(file: IO[Any]) -> Any:
    chunks, size = [file.read(2**20)], 0
    while chunks[-1]:
        _check_size(size := size + len(chunks[-1]))
        chunks.append(file.read(2**20))
    return chunks[0][:0].join(chunks)


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"the file holds more than {MOST_BYTES:,} bytes, which is the limit. Split "
            "it, or read the columns that you need with pandas and pass the DataFrame."
        )


def _unpack(content: bytes) -> bytes:
    for magic, packer in _PACKED.items():
        if re.match(magic, content):
            with packer.open(io.BytesIO(content)) as file:
                return _read(file)
    if content[257:262] == b"ustar":
        with tarfile.open(fileobj=io.BytesIO(content)) as tar:
            name = _only_file([item.name for item in tar if item.isfile()])
            return _read(tar.extractfile(name) or io.BytesIO())
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(item.file_size for item in archive.infolist()))
            if "[Content_Types].xml" in (names := archive.namelist()):
                return content
            if "content.xml" in names:
                raise _other_format("an OpenDocument workbook")
            with archive.open(_only_file(names)) as file:
                return _read(file)
    return content


def _only_file(names: Sequence[str]) -> str:
    """Return the one file of an archive, passing over folders and hidden files."""
    files = [x for x in names if not re.search(r"/$|(^|/)(\.[^/]*$|__MACOSX/)", x)]
    if len(files) != 1:
        raise ValueError(
            f"the archive holds {len(files)} files ({listing(map(repr, files))}), and "
            "a log is one. Open the one that you want, and pass the open file."
        )
    return files[0]


def _other_format(what: str) -> ValueError:
    return ValueError(
        f"the file is {what}, which read_log does not open. Save it as CSV or .xlsx, "
        "or load it into a DataFrame and pass that."
    )


def decode(
    content: bytes | str, encoding: str | None, names: Sequence[str], notes: Notes
) -> str:
    """Return a file's text. `names` should be in it, which can tell its code page."""
    if isinstance(content, bytes):
        for magic, what in _OTHER_FORMATS.items():
            if content.startswith(magic) and b"\0" in content[:4096]:
                raise _other_format(what)
        encoding = encoding or _marked_encoding(content)
        try:
            content = content.decode(encoding or "utf-8")
        except LookupError:
            raise ValueError(f"encoding={encoding!r} is not known to Python") from None
        except UnicodeDecodeError as error:
            if encoding:
                fault = f"the file is not in {encoding}: {error}"
                raise ValueError(f"{fault}. Give the right encoding=.") from None
            content = _decode_legacy(error.object, names, notes)
    clean = not any(x in content for x in "\0\x1a\ufeff¿\x1b")
    text = content if clean else _NOT_TEXT.sub("", content)
    start = text[:4096]
    if 20 * len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start):
        raise _other_format("binary, or in an encoding that needs encoding=")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    """Return the wide encoding that a byte-order mark, or every other byte, shows."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = content[:4096].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(content: bytes, names: Sequence[str], notes: Notes) -> str:
    """Decode text that is not all UTF-8.

    Digits and separators are the same in every code page, so a wrong guess can hide a
    column's name, but cannot change a number.
    """
    foreign = [squash(name) for name in names if not name.isascii()]
    start = content[: 2**18]
    best, most = "cp1252", 0
    likely = require("charset_normalizer").from_bytes(start) if foreign else ()
    for encoding in (best, *(match.encoding for match in likely), *_CODE_PAGES):
        text = squash.__wrapped__(_decode_as(start, encoding))
        if (found := sum(name in text for name in foreign)) > most:
            best, most = encoding, found
        if most == len(foreign):
            break
    notes.tell(f"The file is not UTF-8. It was read as {best}; see encoding=.", False)
    return _decode_as(content, best)


def _decode_as(content: bytes, encoding: str) -> str:
    if encoding != "cp1252":
        return content.decode(encoding, "replace")
    # A file that was edited on two systems has both UTF-8 and Windows' bytes.
    text = content.decode("utf-8", "surrogateescape")
    strays = bytes(range(128, 256)).decode("cp1252", "replace")
    return text.translate(dict(enumerate(strays, 0xDC80)))
