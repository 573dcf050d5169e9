"""The bytes of a file, unpacked, and the text that they stand for."""

import bz2
import codecs
import contextlib
import gzip
import importlib
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from typing import IO, Any

from ...labels.wording import listing
from .headers import squash
from .table import Notes

# A text in pieces of whole lines, so that no step needs a second copy of it all.
Text = list[str]

# The largest file that is read, after unpacking.
MOST_BYTES = 2**30

_PACKED: Any = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
# What a damaged archive or workbook raises. XML's ParseError is a SyntaxError.
_DAMAGE: Any = (EOFError, OSError, RuntimeError, SyntaxError, KeyError, zlib.error)
_DAMAGE += (lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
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
# A file that was edited on two systems has Windows' bytes among those of UTF-8.
_STRAYS: Any = bytes(range(256)).decode("cp1252", "replace")
codecs.register_error(__name__, lambda x: (_STRAYS[x.object[x.start]], x.start + 1))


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


def read_content(source: Any) -> bytes:
    """Return what a path or an open file holds, unpacked. A workbook stays whole."""
    if hasattr(source, "read"):
        content = _read(source)
    elif isinstance(source, str) and "\n" in source:
        raise ValueError("this is a log's text, not its path; pass io.StringIO(text)")
    else:
        with open(os.path.expanduser(source), "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size)
            content = _read(file)
    with refusing_damage():
        # Twice, for a tar archive that is compressed.
        return _unpack(_unpack(content))


@contextlib.contextmanager
def refusing_damage() -> Iterator[None]:
    """Name the cause where an archive or a workbook was cut short, say."""
    try:
        yield
    except _DAMAGE as error:
        fault = "the file is damaged, and cannot be unpacked"
        raise ValueError(f"{fault}: {error}") from None


def _read(file: IO[Any]) -> bytes:
    """Return a file's bytes, which are UTF-8 if it was opened as text."""
    content = io.BytesIO()
    while chunk := file.read(2**20):
        content.write(chunk.encode(errors="replace") if type(chunk) is str else chunk)
        _check_size(content.tell())
    return content.getvalue()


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


def decode(content: bytes, encoding: Any, names: Sequence[str], notes: Notes) -> Text:
    """Return a file's text. `names` should be in it, which can tell its code page."""
    for magic, what in _OTHER_FORMATS.items():
        if content.startswith(magic) and b"\0" in content[:4096]:
            raise _other_format(what)
    encoding = encoding or _marked_encoding(content)
    try:
        text = _pieces(content, encoding or "utf-8", "strict")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known to Python") from None
    except UnicodeError as error:
        if encoding:
            fault = f"the file is not in {encoding}: {error}"
            raise ValueError(f"{fault}. Give the right encoding=.") from None
        text = _decode_legacy(content, names, notes)
    start = "".join(text[:1])[:4096]
    if 20 * len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start):
        raise _other_format("binary, or in an encoding that needs encoding=")
    return text


def _pieces(content: bytes, encoding: str, errors: str) -> Text:
    file, text = io.TextIOWrapper(io.BytesIO(content), encoding, errors, "\n"), []
    while piece := file.read(2**16) + file.readline():
        if any(x in piece for x in "\0\x1a\ufeff¿\x1b"):
            piece = _NOT_TEXT.sub("", piece)
        piece = piece.replace("\r\r\n", "\n").replace("\r\n", "\n")
        text.append(piece.replace("\r", "\n"))
    return list(filter(None, text))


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


def _decode_legacy(content: bytes, names: Sequence[str], notes: Notes) -> Text:
    """Decode text that is not all UTF-8.

    Digits and separators are the same in every code page, so a wrong guess can hide a
    column's name, but cannot change a number.
    """

    def decoded(part: bytes, page: str) -> Text:
        mixed = page == "cp1252"
        return _pieces(part, *(("utf-8", __name__) if mixed else (page, "replace")))

    def count(page: str) -> int:
        text = squash.__wrapped__("".join(decoded(start, page)))
        return sum(name in text for name in foreign)

    foreign = [squash(name) for name in names if not name.isascii()]
    start, best = content[: 2**18], "cp1252"
    if foreign and count(best) < len(foreign):
        likely = [x.encoding for x in require("charset_normalizer").from_bytes(start)]
        best = max([best, *likely, *_CODE_PAGES], key=count)
    notes.tell(f"The file is not UTF-8. It was read as {best}; see encoding=.", False)
    return decoded(content, best)
