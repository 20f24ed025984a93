"""The one place where a file's bytes become text."""

import codecs
import contextlib
import gzip
import io
import os
import re
import zlib

from bayes_lfa.core.errors import InputError, suggest
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.core.paths import expanded
from bayes_lfa.data.limits import MAX_BYTES, require_within
from bayes_lfa.data.tables.formats import format_of_text, refuse_format

FilePath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: FilePath) -> bytes:
    """A file's contents, unpacked if they are gzipped; or an `InputError` that says why not."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a file's path, not a {type(path).__name__}.")
    file = expanded(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file.")
        require_within(str(path), file.stat().st_size, MAX_BYTES, "bytes", "Split the file.")
        with file.open("rb") as stream:
            raw = stream.read(MAX_BYTES)
    except FileNotFoundError:
        alike = sorted(p.name for p in file.parent.glob("*") if p.suffix == file.suffix)
        hint = suggest(file.name, alike) if 0 < len(alike) <= 20 else "Check the path."
        raise InputError(f"{path} does not exist. {hint}") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Check the path and its permissions, "
            "and close the file in any program that locks it."
        ) from None
    return _unpacked(raw, str(path)) if raw.startswith(b"\x1f\x8b\x08") else raw


def _unpacked(raw: bytes, source: str) -> bytes:
    try:
        raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source} cannot be unpacked ({error}). Copy it again.") from None
    require_within(source, len(raw), MAX_BYTES, "unpacked bytes", "Split the file.")
    return raw


def read_text(path: FilePath, encoding: str | None = None) -> str:
    r"""A text file's contents, with ``\n`` line ends and no byte-order mark.

    UTF-8, UTF-16, UTF-32, Shift-JIS and Windows-1252 are recognised. Any other `encoding` has to
    be named, or its words are garbled, with a notice. A byte-order mark overrules `encoding`.
    """
    text, found = decode(read_bytes(path), str(path), encoding)
    announce(found)
    return text


def decode(
    raw: bytes, source: str, encoding: str | None = None, *, any_format: bool = False
) -> tuple[str, list[Finding]]:
    """`read_text` for bytes in memory, with a notice if the code page had to be guessed.

    A file in a format that has a reader of its own is refused, except with `any_format`.
    """
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    try:
        text, guess = (raw.decode(encoding), None) if encoding else _decode_unmarked(raw)
    except LookupError:
        raise InputError(f"encoding is {encoding!r}, which is not known. Try 'cp1250'.") from None
    except UnicodeError as error:
        raise InputError(
            f"{source} is not readable text ({error}). Save it as UTF-8, or give its encoding."
        ) from None
    if "\0" in text:
        raise InputError(f"{source} has NUL bytes: it is damaged, or not text. Save it as UTF-8.")
    found = []
    if guess and (at := re.search(r"[^\x00-\x7f]+\w{0,12}", text)):
        word = re.findall(r"\w*$", text[max(0, at.start() - 12) : at.start()])[0] + at[0][:24]
        message = (
            f"{source} was read as {guess}, which gives words such as {word!r}. Its numbers are "
            "not affected. If that is garbled, give its encoding or save it as UTF-8."
        )
        found.append(Finding("encoding_guessed", message))
    # Files joined end to end keep their marks, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not any_format:
        refuse_format(source, format_of_text(text))
    return text, found


def _decode_unmarked(raw: bytes) -> tuple[str, str | None]:
    """The text, and the name of its code page if that is a guess."""
    even, odd = raw[:4000:2].count(0), raw[1:4000:2].count(0)
    if abs(even - odd) > len(raw[:4000]) / 8:
        return raw.decode("utf-16-be" if even > odd else "utf-16-le"), None
    with contextlib.suppress(UnicodeDecodeError):
        return raw.decode("utf-8"), None
    with contextlib.suppress(UnicodeDecodeError):
        if _looks_japanese(text := raw.decode("cp932")):
            return text, "Shift-JIS"
    if not re.search(rb"[\xa1-\xff]{4}", raw):  # No Western word has four accents in a row.
        if re.search(rb"[\xc2\xc3][\xa0-\xbf]", raw):
            raise UnicodeError("it mixes UTF-8 with another encoding")
        with contextlib.suppress(UnicodeDecodeError):
            return raw.decode("cp1252"), "Windows-1252"
    # The numbers are the same in every code page. Each other byte keeps a letter of its own, so
    # that labels which differ stay apart whatever their case or padding.
    letters = raw.decode("latin-1").translate({byte: 0x2800 + byte for byte in range(128, 256)})
    return letters, "an unknown code page"


def _looks_japanese(text: str) -> bool:
    """Whether text decoded as Shift-JIS is Japanese, and not accented Latin letters.

    A table is nearly all digits, which leaves statistical detectors too little to go on. But a
    Western accent decodes as a lone half-width kana or rare kanji, mostly inside a Latin word.
    """
    votes = 0
    for latin, run in set(re.findall(r"([A-Za-z]?)([^\x00-\x7f]+)", text)):
        common = [0x81 <= letter.encode("cp932")[0] <= 0x98 for letter in run]
        japanese = sum(common) > 1 or (not latin and (any(common) or len(run) > 1))
        votes += len(run) if japanese else -1
    return votes > 0
