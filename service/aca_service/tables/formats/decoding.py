"""Undo a body's gzip, and turn text of any encoding into UTF-8."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator

from aca_service.notices import Notice, notice
from aca_service.tables.errors import TableError, damaged_file_error
from aca_service.tables.limits import TableLimits
from aca_service.words import quote

_BLOCK_BYTES = 1 << 20
_SAMPLE_BYTES = 1 << 16
# UTF-32 goes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1255", "cp1256"]
_CODE_FENCE = re.compile(rb"```\w*\r?\n")
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19]")
_UNPACKED_BYTES = 1 << 20
_USUAL_RATIO = 20


def to_utf8(body: bytes, encoding: str | None) -> tuple[bytes, list[Notice]]:
    """The text as valid UTF-8 with no byte-order mark, and a warning if that took a guess."""
    notices = []
    marked = next((name for marks, name in _BYTE_ORDER_MARKS if body.startswith(marks)), None)
    stated = _known_encoding(encoding) if encoding else None
    encoding = marked or stated or _unmarked_wide_encoding(body)
    if encoding is None and not _is_utf8(body):
        if _CONTROL_CHARACTER.search(body, 0, _SAMPLE_BYTES):
            raise TableError(
                "The input is binary data in no known format. Send CSV, TSV, JSON, JSON Lines, "
                "Parquet, xlsx or npy, plain or gzipped; if it is text, set the `encoding` option.",
                code="unsupported_format",
            )
        if _is_mostly_utf8(body):
            body = b"".join(text.encode() for text in _decode(body, "utf-8", "replace"))
            guess = "has bytes that are not UTF-8, which were read as \ufffd"
        else:
            encoding = _guess_code_page(body)
            guess = f"is not UTF-8 and was read as {encoding}"
        notices.append(
            notice(
                "encoding_guessed",
                f"The file {guess}. If names or ids look wrong, set the `encoding` option.",
            )
        )
    if encoding is not None:
        try:
            body = b"".join(text.encode() for text in _decode(body, encoding))
        except (UnicodeError, RuntimeError) as error:
            raise TableError(
                f"The input is not valid {encoding} text ({quote(str(error))}). Save it as UTF-8, "
                "or set the `encoding` option.",
                code="wrong_encoding",
            ) from error
    # A file that is saved again by a careless program gets a second mark.
    body = body.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)
    # Text that is pasted from Markdown may bring its code fence along.
    if fence := _CODE_FENCE.match(body):
        body = body[fence.end() :].rstrip().removesuffix(b"```")
    # Old programs end a file with Ctrl-Z, and loggers leave unwritten space as NULs.
    return body.rstrip(b"\x1a\0"), notices


def _known_encoding(name: str) -> str:
    try:
        encoding = codecs.lookup(name).name
        if encoding not in _NOT_FOR_FILES and "a".encode(encoding):
            return encoding
    except (LookupError, ValueError):
        pass
    raise TableError(
        f"The `encoding` option {quote(name)} is not a known text encoding. Use a name such as "
        "utf-8, cp1252 or shift_jis.",
        code="wrong_encoding",
    )


def _unmarked_wide_encoding(body: bytes) -> str | None:
    """Digits and separators leave a pattern of zero bytes in UTF-16 and UTF-32."""
    head = body[:4096]
    if b"\0" not in head[:256]:
        return None
    zeros = tuple(2 * head[start::4].count(0) > len(head[start::4]) for start in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return patterns.get(zeros)


def _decode(body: bytes, encoding: str, errors: str = "strict") -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    for start in range(0, len(body), _BLOCK_BYTES):
        end = start + _BLOCK_BYTES
        yield decoder.decode(body[start:end], final=end >= len(body))


def _is_utf8(body: bytes) -> bool:
    return body.isascii() or _decodes(body, "utf-8")


def _is_mostly_utf8(body: bytes) -> bool:
    text = body[:_SAMPLE_BYTES].decode(errors="replace")
    n_foreign = len(text) - len(text.encode("ascii", errors="ignore"))
    return 4 * text.count("\ufffd") < n_foreign


def _decodes(body: bytes, encoding: str) -> bool:
    try:
        for _ in _decode(body, encoding):
            pass
    except UnicodeError:
        return False
    return True


def _guess_code_page(body: bytes) -> str:
    # Western text has lone accents, on which detectors go wrong; other scripts come in runs.
    first = re.search(rb"[\x80-\xff]", body)
    start = first.start() if first else 0
    sample = body[start : start + _SAMPLE_BYTES]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    candidates = ["cp1252"]
    if 2 * sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs)):
        from charset_normalizer import from_bytes  # Slow to import, and rarely needed.

        words = re.findall(rb"[\x80-\xff][\x40-\xff]*", sample)
        matches = from_bytes(b" ".join(dict.fromkeys(words)), cp_isolation=_OTHER_SCRIPTS)
        candidates[:0] = [match.encoding for match in matches]
    return next((name for name in candidates if _decodes(body, name)), "latin-1")


def gunzip(body: bytes, limits: TableLimits) -> bytes:
    unpacked = io.BytesIO()
    size = 0
    # Output past the usual ratio is only counted, so that a bomb is refused without being held.
    for block in _blocks(body):
        size += len(block)
        limits.check_bytes(size, "The input, once decompressed,")
        if size <= _USUAL_RATIO * len(body) + _UNPACKED_BYTES:
            unpacked.write(block)
    if unpacked.tell() < size:
        unpacked.seek(0)
        unpacked.writelines(_blocks(body))
    return unpacked.getvalue()


def _blocks(body: bytes) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as file:
            while block := file.read(_UNPACKED_BYTES):
                yield block
    except (OSError, EOFError, zlib.error) as error:
        raise damaged_file_error("gzip", error) from error
