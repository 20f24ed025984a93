"""The words on each line of a Stock Synthesis file, however it was saved."""

import re

from bayes_lfa.core.errors import InputError
from bayes_lfa.data.tables.formats import format_of_file, refuse_format
from bayes_lfa.data.tables.text import FilePath, decode, read_bytes


def lines_of(path: FilePath, expected: str) -> list[tuple[int, list[str]]]:
    """The lines that have words outside a comment, with their numbers.

    A spreadsheet may have put quotes, commas or semicolons among them, or decimal commas.
    """
    source, raw = str(path), read_bytes(path)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{source} is a workbook or an archive. Give {expected}, as text.")
    text = decode(raw, source, any_format=True)[0]
    if (found := format_of_file(text)) != expected:
        refuse_format(source, found)
        raise InputError(f"{source} is not {expected}. Check the path.")
    text = re.sub(r'#.*|"', "", text)
    # Commas part the values only if nothing else does.
    if ";" in text or len(re.findall(r"\d[ \t]+-?\d", text)) > len(re.findall(r"\d, *-?\d", text)):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    rows = enumerate(re.sub("[,;]", " ", text).split("\n"), 1)
    return [(number, words) for number, line in rows if (words := line.split())]
