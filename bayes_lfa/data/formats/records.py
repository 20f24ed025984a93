"""A format's records are rows of a data frame, each with its ``file`` and ``line``."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.paths import expanded
from bayes_lfa.data.limits import MAX_FILES, require_within
from bayes_lfa.data.tables.text import FilePath

NOTICE = "format_records"
Mask = np.ndarray | pd.Series


def files_in(source: FilePath | Sequence[FilePath], *endings: str) -> Iterator[FilePath]:
    """One file, or a list of them. A folder stands for its files with those `endings`."""
    for path in source if isinstance(source, list | tuple) else [source]:
        folder = expanded(path) if isinstance(path, str | os.PathLike) else None
        if folder is None or not folder.is_dir():
            yield path  # type: ignore[misc]
            continue
        listed = sorted(x for x in folder.iterdir() if _is_data(x, endings))
        require_within(str(path), len(listed), MAX_FILES, "files", "Is it the right folder?")
        yield from listed


def _is_data(file: Path, endings: Sequence[str]) -> bool:
    """Operating systems and spreadsheets leave hidden files of their own."""
    return file.suffix.lower() in endings and not file.name.startswith((".", "~$"))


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
