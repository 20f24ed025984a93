"""The files of a run's folder, and which of them a later run or report may replace."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from bayes_lfa.assessment.results import Assessment
from bayes_lfa.assessment.storage import save, write
from bayes_lfa.assessment.tables import NAMES
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.scratch import is_old
from bayes_lfa.data.folder import RUN, OutputFolder, checksum
from bayes_lfa.data.writing import write_csv, write_text
from bayes_lfa.mixture import MixtureFit

RESULTS, CHECKPOINT = "results.nc", "fit.nc"
REPORT, WORKBOOK, FIGURES = "report.html", "tables.xlsx", "figures"
_OUTPUTS = (
    *(RESULTS, REPORT, WORKBOOK, "diagnostics.json"),
    *(f"tables/{name}.csv" for name in NAMES),
)
_PART = re.compile(r"\..+\.[0-9a-f]{12}\.tmp\.(nc|html|json|csv)")  # as earlier releases named them


@dataclass(frozen=True)
class ResultsFolder:
    """`path` is a `destination`, so that the files that are guarded are those that are written."""

    path: Path

    @property
    def _results(self) -> OutputFolder:
        return OutputFolder(self.path, RUN, _OUTPUTS)

    @property
    def _checkpoint(self) -> OutputFolder:
        return OutputFolder(self.path, "unfinished run", [CHECKPOINT])

    def claim(self, samples: bool = False) -> None:
        """Refuse it if a run would replace someone's file. One that `samples` keeps a fit."""
        self._results.claim()
        if samples:
            self._checkpoint.claim()
        self._clear_unlocked_leftovers()

    def _clear_unlocked_leftovers(self) -> None:
        """Earlier releases took no lock, so theirs are known by name, contents and age."""
        for left in self.path.glob(".*"):
            with suppress(OSError):
                if _PART.fullmatch(left.name) and left.name.startswith(".fit.") and is_old(left):
                    left.unlink()
                elif re.fullmatch(r"\.writing-\w{8}", left.name) and is_old(left):
                    files = [file.relative_to(left) for file in left.rglob("*") if file.is_file()]
                    if all(f.as_posix() in _OUTPUTS or _PART.fullmatch(f.name) for f in files):
                        shutil.rmtree(left)

    def keep_fit(self, fit: MixtureFit) -> None:
        with self._checkpoint.writing() as aside:
            write(fit, aside / CHECKPOINT, compressed=False)  # it seldom outlives the run

    def discard_fit(self) -> None:
        with suppress(OSError, InputError), self._checkpoint.writing():
            pass  # nothing takes its place, and a spare fit does no harm

    @contextmanager
    def replacing(self, assessment: Assessment) -> Iterator[Path]:
        """Write the results aside, yield the path for their report, then move all or none in."""
        with self._results.writing() as aside:
            save(assessment, aside / RESULTS)
            diagnostics = json.dumps(assessment.diagnostics, indent=2) + "\n"
            write_text(diagnostics, aside / "diagnostics.json")
            for table, frame in assessment.tables().items():
                write_csv(frame, aside / "tables" / f"{table}.csv")
            yield aside / REPORT

    def for_report_of(self, results: Path) -> OutputFolder:
        """In its own run's folder a report is part of that run, and goes when the run does."""
        source = checksum(results / RESULTS if results.is_dir() else results)
        writer = f"report of the results with checksum {source[:12]}"
        if self._results.wrote(RESULTS):
            if checksum(self.path / RESULTS) != source:
                raise InputError(f"{self.path} holds another run's results. Choose a new folder.")
            writer = RUN
        figures = [f"{FIGURES}/{file.name}" for file in (self.path / FIGURES).glob("[!.]*")]
        return OutputFolder(self.path, writer, [REPORT, WORKBOOK, *figures], earlier="keep")
