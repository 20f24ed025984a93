"""A results folder, in which a run replaces its own earlier files and nothing else."""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bayes_lfa.assessment.results import Assessment
from bayes_lfa.assessment.storage import is_saved_result, save
from bayes_lfa.assessment.tables import NAMES
from bayes_lfa.core.errors import InputError
from bayes_lfa.data.writing import write_csv, write_text

CHECKPOINT = "fit.nc"
REPORT = "report.html"
_RECORD = ".bayes-lfa.json"  # the checksums of the files that were written here
_OUTPUTS = ("results.nc", REPORT, "diagnostics.json", *(f"tables/{name}.csv" for name in NAMES))


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class ResultsFolder:
    path: Path

    def _recorded(self) -> list[str]:
        try:
            return list(json.loads((self.path / _RECORD).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return []

    def claim(self) -> None:
        """Make the folder, and refuse it if a run would replace someone's file."""
        recorded = self._recorded()
        for file in (self.path / name for name in (*_OUTPUTS, CHECKPOINT)):
            if file.exists() and not (
                is_saved_result(file)
                if file.suffix == ".nc"
                else file.is_file() and _checksum(file) in recorded
            ):
                raise InputError(
                    f"{file} was not written by bayes-lfa, or has been edited since. "
                    "Move it, or choose another folder with --out."
                )
        try:
            (self.path / "tables").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
        except OSError as error:
            raise InputError(
                f"Results cannot be written to {self.path} ({error.strerror}). "
                "Choose another folder with --out."
            ) from None

    @contextmanager
    def replacing(self, assessment: Assessment) -> Iterator[Path]:
        """Write the results aside, yield the path for their report, then move all into place."""
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=self.path) as name:
            aside = Path(name)
            (aside / "tables").mkdir()
            save(assessment, aside / "results.nc")
            write_text(
                json.dumps(assessment.diagnostics, indent=2) + "\n", aside / "diagnostics.json"
            )
            for table, frame in assessment.tables().items():
                write_csv(frame, aside / "tables" / f"{table}.csv")
            yield aside / REPORT
            self.claim()
            new = [_checksum(aside / name) for name in _OUTPUTS if (aside / name).exists()]
            # Both old and new files count as ours until the last has moved.
            write_text(json.dumps([*self._recorded(), *new]), self.path / _RECORD)
            for output in _OUTPUTS:
                if (aside / output).exists():
                    (aside / output).replace(self.path / output)
                else:  # left by an earlier run with other stages
                    (self.path / output).unlink(missing_ok=True)
            write_text(json.dumps(new), self.path / _RECORD)
