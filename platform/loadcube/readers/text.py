"""Bytes to text: byte-order marks, UTF-16 and code pages."""

import codecs
import re

from loadcube.core.errors import InputError
from loadcube.core.files import Location
from loadcube.readers.files.sources import Source

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
WESTERN = "cp1252"
# Western words have an accent here and there. Other scripts give long runs of high bytes.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){3}")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error("loadcube-western", _as_western)


def detect_encoding(head: bytes, source: Source, chosen: str | None = None, *, optional: bool = True) -> str:
    """The codec for a file that starts with these bytes. A byte-order mark outranks the user's choice.

    ``optional`` is whether the command has an option that names the encoding.
    """
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    if chosen:
        return codecs.lookup(chosen).name
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head[:4096])) > len(head[:4096]) / 25:
            raise source.fault(
                "is not text, and is in no format that loadcube reads. Export it as CSV, Parquet or .xlsx."
            ) from None
        undecoded = head.decode("utf-8", "surrogateescape")
        stray = len(re.findall("[\udc80-\udcff]", undecoded))
        if len(re.findall("[\x80-\ud7ff]", undecoded)) >= stray:
            return "utf-8"
        if _OTHER_SCRIPT.search(head):
            option = ", or name its encoding, such as --encoding cp1251 (Cyrillic), gbk, cp932 or cp949" * optional
            raise source.fault(
                f"is neither Unicode nor in the Western Windows code page. Save it as UTF-8{option}."
            ) from None
        return WESTERN
    return "utf-8"


def is_wide(encoding: str) -> bool:
    """Whether a line feed takes more than one byte, so that the file cannot be cut at byte 10."""
    return encoding.startswith(("utf-16", "utf-32"))


def decode(data: bytes, encoding: str) -> str:
    """Text without its byte-order mark. In UTF-8, a byte left by a Windows editor is read as Western."""
    errors = "loadcube-western" if encoding == "utf-8" else "replace"
    return data.decode(encoding, errors).removeprefix("\ufeff")


def read_text(path: Location) -> str:
    """A whole local or ``s3://`` file as text with ``\\n`` line ends, however it was saved."""
    source = Source.of(path)
    data = source.read_whole()
    text = decode(data, detect_encoding(data[: 1 << 20], source, optional=False))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def check_encoding(name: str) -> str:
    """The name of a text codec, or an InputError."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"{name!r} is not a text encoding. Give one such as utf-8, cp1250 or gbk.") from None
    return name
