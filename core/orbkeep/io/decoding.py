"""From the bytes of a file, however it was packed and saved, to clean text."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from typing import IO

MAX_FILE_BYTES = 512 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a zip archive or a workbook", "Unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Office document", "Save the sheet as CSV"),
    (b"BZh9", "packed by bzip2", "Unpack it, or pack it with gzip"),
    (b"\xfd7zXZ", "packed by xz", "Unpack it, or pack it with gzip"),
    (b"%PDF", "a PDF document", "Give the data as a text file"),
    (b"\x89PNG", "an image", "Give the positions measured on it"),
    (b"\xff\xd8\xff", "an image", "Give the positions measured on it"),
    (b"SQLite format", "a database", "Give the data as a text file"),
    (b"SIMPLE  =", "a FITS file", "Give the positions measured on it"),
)
_START_BYTES = 1024
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}encoding=["']([\w.-]{1,40})["']""")
# Line ends first; then what word processors put for a space or a minus sign, and marks left by joining files.
_REPLACEMENTS = (
    ("\r\r\n", "\n"),
    ("\r\n", "\n"),
    ("\r", "\n"),
    *((space, " ") for space in "\u00a0\u2007\u2009\u202f"),
    ("\u2212", "-"),
    *((mark, "") for mark in "\ufeff\u200b\u200e\u200f\x1a"),
)


class Undecodable(Exception):
    """Its arguments are the cause and the fix."""


class NotText(Undecodable):
    """A sound file of a kind that no reader takes."""


def unpack(stream: IO[bytes]) -> bytes:
    data = _bounded(stream, "is")
    if data.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(io.BytesIO(data)) as unpacked:
                data = _bounded(unpacked, "unpacks to")
        except (OSError, EOFError, zlib.error):
            raise Undecodable("is a gzip file that is damaged or cut short", "Copy it again") from None
    for magic, kind, fix in _NOT_TEXT:
        if data.startswith(magic):
            raise NotText(f"is {kind}, not text", fix)
    # Text that was damaged in writing has NULs too, but no other control bytes.
    if b"\0" in data[:_START_BYTES] and _CONTROL.search(data, 0, _START_BYTES) and not _marked(data):
        raise NotText("is binary, not text", "Give a text file")
    return data


def check_size(size_bytes: int, verb: str = "is") -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise Undecodable(f"{verb} more than the limit of {MAX_FILE_BYTES >> 20} MiB", "Split it into smaller files")


def _bounded(stream: IO[bytes] | gzip.GzipFile, verb: str) -> bytes:
    whole = io.BytesIO()
    while block := stream.read(1 << 20):
        whole.write(block)
        check_size(whole.tell(), verb)
    return whole.getvalue()


def decode(data: bytes, encoding: str | None) -> tuple[str, int | None]:
    """The text, and the first line that rests on a guess at the code page, if one does."""
    guessed_line = None
    try:
        if named := _marked(data) or (None if encoding and _is_plainly_utf8(data) else encoding):
            text = data.decode(named)
        else:
            try:
                text = data.decode("utf-8")
            except UnicodeDecodeError as error:
                declared = _DECLARED.match(data)
                if declared and not declared[1].lower().startswith(b"utf"):
                    text = data.decode(declared[1].decode())
                else:
                    text, guessed_line = _with_code_page(data), data.count(b"\n", 0, error.start) + 1
    except LookupError as error:
        raise Undecodable(str(error).partition(";")[0], "Give --encoding a name such as cp1251 or utf-16") from None
    except UnicodeError:
        cause = f"is not {named} text" if named else "is not text in UTF-8, UTF-16 or Windows-1252"
        raise Undecodable(cause, "Name its encoding with --encoding, or save it as UTF-8") from None
    if "\0" in text:
        raise Undecodable("holds NUL bytes, so it is binary or damaged", "Give a text file")
    return text, guessed_line


def _is_plainly_utf8(data: bytes) -> bool:
    """Text in a code page almost never is, so a code page named for some files does not garble the others."""
    try:
        return not data.decode("utf-8").isascii()
    except UnicodeDecodeError:
        return False


def _with_code_page(data: bytes) -> str:
    """Only the bytes that are not UTF-8, as a file may have been edited in two programs."""
    text = data.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]+", lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def tidy(text: str) -> str:
    for old, new in _REPLACEMENTS:
        text = text.replace(old, new)
    return unicodedata.normalize("NFC", text)
