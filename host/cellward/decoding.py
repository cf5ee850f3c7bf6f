"""Bytes to text, whichever encoding and line ends they were saved with."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SAMPLE_BYTES = 1 << 16
# GBK's symbols and common characters, which western text almost never forms by accident.
COMMON_CHINESE = re.compile(rb"[\xa1-\xd7][\xa1-\xfe]")
# What gives each code page away. Numbers are ASCII in all of them, so no guess changes one.
TELLTALES = (
    (re.compile(rb"\x81\x8e|\x81\x8bC|(?:[\x82\x83][\x40-\xf1]){3}"), "cp932"),  # degrees, kana
    (re.compile(rb"[\xc0-\xff][\xe0-\xfe]{2}"), "cp1251"),  # a Cyrillic word
    (re.compile(rb"\xf8[CF]\b"), "cp850"),  # the degree sign of DOS
    (re.compile(rb"\xa1[CF]\b|= ?\xd2"), "mac-roman"),  # that of the Mac, and its opening quote
)


def decode_pieces(pieces: Iterable[bytes]) -> Iterator[str]:
    """Text with plain newlines and no byte order mark, a piece at a time."""
    held = ""
    for text in _decoded(iter(pieces)):
        text = held + text.replace("\ufeff", "")
        # A newline may follow in the next piece.
        held = text[-2:].removeprefix(text[-2:].rstrip("\r"))
        text = text.removesuffix(held)
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        yield text
    yield "\n" * len(held)


def _decoded(pieces: Iterator[bytes]) -> Iterator[str]:
    first = next(pieces, b"")
    pieces = chain([first], pieces)
    if encoding := _wide_encoding(first):
        yield from codecs.iterdecode(pieces, encoding, "replace")
        return
    code_page = None
    for piece in _whole_lines(pieces):
        try:
            yield piece.decode("utf-8")
        except UnicodeDecodeError as error:
            if not piece[: error.start].isascii() and _is_mostly_utf8(piece):
                yield piece.decode("utf-8", "replace")
                continue
            line_start = piece.rfind(b"\n", 0, error.start) + 1
            code_page = code_page or _code_page(piece[line_start:][:SAMPLE_BYTES])
            yield piece.removeprefix(codecs.BOM_UTF8).decode(code_page, "replace")


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    head = start[:256].rstrip(b"\0")
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 4 > 8 * head[low::2].count(0):
            return encoding
    return None


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """So that no character is cut in two."""
    rest = b""
    for piece in pieces:
        end = piece.rfind(b"\n") + 1 or piece.rfind(b"\r") + 1 or len(piece)
        yield rest + piece[:end]
        rest = piece[end:]
    yield rest


def _is_mostly_utf8(piece: bytes) -> bool:
    """A stray byte does not turn UTF-8 into a code page, whose text is seldom valid by chance."""
    text = piece.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return 4 * text.count("\ufffd") <= beyond_ascii


def _code_page(sample: bytes) -> str:
    high_bytes = len(sample) - len(sample.decode("ascii", "ignore"))
    if 2 * len(COMMON_CHINESE.findall(sample)) > 0.75 * high_bytes:
        return "gb18030"
    return next((name for telltale, name in TELLTALES if telltale.search(sample)), "cp1252")
