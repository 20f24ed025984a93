"""A format's records are rows of a data frame, each with its ``file`` and ``line``."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError, suggest
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.paths import expanded
from bayes_lfa.data.limits import MAX_FILES, require_within
from bayes_lfa.data.tables import Table
from bayes_lfa.data.tables.formats import bare
from bayes_lfa.data.tables.spelling import as_text, code_name
from bayes_lfa.data.tables.text import FilePath

NOTICE = "format_records"
Mask: TypeAlias = np.ndarray | pd.Series


def files_in(source: FilePath | Sequence[FilePath], *endings: str) -> Iterator[FilePath]:
    """One file, or a list of them. A folder stands for its files with those `endings`."""
    if not (paths := source if isinstance(source, list | tuple) else [source]):
        raise InputError("The list of files is empty. Give at least one.")
    for path in paths:
        folder = expanded(path) if isinstance(path, str | os.PathLike) else None
        if folder is None or not folder.is_dir():
            yield path  # type: ignore[misc]
            continue
        listed = sorted(x for x in folder.iterdir() if _is_data(x, endings))
        require_within(str(path), len(listed), MAX_FILES, "files", "Is it the right folder?")
        if not listed:
            raise InputError(f"{path} has no {' or '.join(endings)} file. Check the folder.")
        yield from listed


def _is_data(file: Path, endings: Sequence[str]) -> bool:
    """Operating systems and spreadsheets leave hidden files of their own."""
    return file.suffix.lower() in endings and not file.name.startswith((".", "~$"))


def records_of(table: Table, **fields: object) -> pd.DataFrame:
    return pd.DataFrame({"line": table.rows, **fields}).assign(file=table.source)


def code_of(cell: object) -> str:
    """In lower case. A spreadsheet may have turned 007 into 7 in one file, and not in another."""
    name = code_name(cell)
    return as_text(float(name)) if re.fullmatch(r"\d+|\d\.?\d*e\+\d+", name) else name


def codes_of(table: Table, name: str, needed: bool = False) -> np.ndarray:
    """A column of codes. They are all ``""`` if it is neither there nor `needed`."""
    if not (needed or table.has(name)):
        return np.full(len(table), "", object)
    index, cells = table.distinct(name)
    return np.array([code_of(cell) for cell in cells], object)[index]


def selected(tables: Sequence[Table], select: Mapping[str, object] | None) -> list[Table]:
    """The wanted rows of several files. Each value need be in only one of them."""
    if not isinstance(select, Mapping | None):
        raise InputError(f"select is {select!r}. Give a dictionary.")
    for name, wanted in (select or {}).items():
        values = [code_of(x) for x in np.array(wanted, object).flat]
        headers = (next((x for x in t.columns if bare(x) == bare(name)), name) for t in tables)
        codes = [codes_of(t, x, needed=True) for t, x in zip(tables, headers, strict=True)]
        present = sorted({code for each in codes for code in each})
        for value in (x for x in values or [""] if x not in present):
            raise InputError(
                f"No row has {name} {value!r} to select. {suggest(value, present[:40])}"
            )
        kept = (t.take(np.isin(x, values)) for t, x in zip(tables, codes, strict=True))
        tables = [table for table in kept if len(table)]
    return list(tables)


def place(records: pd.DataFrame, which: Mask) -> str:
    row = records.iloc[int(np.argmax(which))]
    return f"{row['file']}, line {row['line']}"


def noticed(records: pd.DataFrame, which: Mask, what: str, code: str = NOTICE) -> list[Finding]:
    """A notice that counts some records, says `what` became of them, and gives the first."""
    if not np.any(which):
        return []
    return [Finding(code, f"{np.sum(which):,} {what}. The first is in {place(records, which)}.")]


def refuse(records: pd.DataFrame, name: str, bad: Mask, remedy: str) -> None:
    """Raise an `InputError` for the first record that is `bad`, with its field `name`."""
    if np.any(bad):
        value = records.iloc[int(np.argmax(bad))].get(name, "")
        shown = f"{value:g}" if isinstance(value, float) else repr(value) if value else "missing"
        raise InputError(f"{place(records, bad)}: {name} is {shown}. {remedy}")
