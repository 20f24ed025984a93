"""Tables and a model.toml to complete, as every format writes them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from bayes_lfa.core.paths import destination
from bayes_lfa.data.folder import OutputFolder
from bayes_lfa.data.tables.text import FilePath
from bayes_lfa.data.writing import write_csv, write_text

MODEL = "model.toml"
START = "start of a model"  # the writer of a model's first files, in the folder's record
_AGED = 0.98  # of the aged fish are no older than the plus group


def keys(**values: object) -> list[str]:
    """Lines of TOML, for those of the values that are not None."""
    given = {key: value for key, value in values.items() if value is not None}
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in given.items()]


def plain_name(name: str) -> str:
    """A name that serves as a key of TOML, and within a file's name."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_")[:60]


def aged_range(aged: pd.DataFrame) -> list[int]:
    """The ages from the youngest to the plus group."""
    held = aged["count"].groupby(aged["age"].str.rstrip("+").astype(int)).sum().cumsum()
    oldest = max(int((held >= _AGED * held.iloc[-1]).idxmax()), held.index[0] + 1)
    return list(range(held.index[0], oldest + 1))


def ages_and_growth(
    aged: pd.DataFrame | None, stages: Sequence[str] = (), biology: Iterable[str] = ()
) -> list[str]:
    """The sections on life history and growth. What aged fish do not settle is left to fill in."""
    ages = [1, 2, 3] if aged is None else aged_range(aged)
    each = ", ".join(f"{stage} = {ages}" for stage in stages)
    listed = f"ages = {{ {each} }}" if stages else f"ages = {ages}"
    if aged is not None:
        plus = f"plus_group = {ages[-1]}  # at most {1 - _AGED:.0%} of the aged fish are older"
        return ["\n[life_history]", listed, plus, *biology]
    return [
        *("\n[life_history]", f"# {listed}  # the ages in the survey"),
        *("# plus_group = 3  # if the last of them holds older animals too", *biology),
        "\n[growth]\n# length_at_age = { 1 = 15 }  # the length of a mode of known age",
    ]


def write_files(
    folder: FilePath, tables: Mapping[str, pd.DataFrame], texts: Mapping[str, str], writer: str
) -> Path:
    """Write all the files or none. The user goes on to edit them, so none is ever replaced."""
    output = OutputFolder(destination(folder), writer, [*tables, *texts], "refuse")
    with output.writing() as aside:
        for name, table in tables.items():
            write_csv(table, aside / name)
        for name, text in texts.items():
            write_text(text, aside / name)
    return output.path


def write_model(folder: FilePath, tables: Mapping[str, pd.DataFrame], lines: Sequence[str]) -> Path:
    """Write the tables and a model.toml, whose path is returned."""
    return write_files(folder, tables, {MODEL: "\n".join(lines) + "\n"}, START) / MODEL
