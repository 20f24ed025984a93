"""An output folder, in which a command replaces its own earlier files and nothing else."""

import errno
import hashlib
import json
import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.scratch import KEEP, scratch, sweep
from bayes_lfa.data.writing import write_text

RUN = "run"
_RECORD = ".bayes-lfa.json"


class NotWritten(OSError):
    """Files could not be written. The message says why, and what state the folder is in."""


class _Entry(NamedTuple):
    """A line of the record. Earlier releases kept only a run's checksums, which have no `name`."""

    writer: str
    name: str
    sha256: str


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _cannot_write(file: Path, error: OSError) -> str:
    return f"{file} cannot be written ({error.strerror or error})."


def _is_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts


@dataclass(frozen=True)
class OutputFolder:
    """Every command writes through this, and the folder's record says which wrote each file.

    Attributes
    ----------
    path
        A `destination`, so that the files that are guarded are those that are written.
    writer
        The command. It never touches the files of another, or one that has been edited.
    names
        The files that it may write, so that `claim` can refuse before any work is done.
    earlier
        What becomes of the writer's earlier files. ``"replace"`` removes them all, ``"keep"``
        replaces only those that are written again, and ``"refuse"`` is for files that the user
        goes on to edit, such as a model.toml.
    recognise
        Knows a file of the writer's that the record does not list, by its contents.
    """

    path: Path
    writer: str
    names: Collection[str] = ()
    earlier: Literal["replace", "keep", "refuse"] = "replace"
    recognise: Callable[[Path], bool] | None = None

    def claim(self) -> None:
        """Make the folder, and refuse it if writing would replace or orphan someone's file.

        What a killed command left is cleared, and any files that it had moved are put back.
        """
        sweep(self.path, rescue=self._roll_back)
        self._own_files(self.names)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise self._unchanged(self.path, error) from error
            raise InputError(
                f"Results cannot be written to {self.path} ({error.strerror}). "
                "Choose another folder."
            ) from None

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield an empty folder to write in. All its files then move in, or none does."""
        self.claim()
        aside = self.path
        try:
            with scratch(self.path) as folder:
                yield (aside := folder / "new")
                self._swap(folder)
        except NotWritten:
            raise
        except OSError as error:
            file = Path(error.filename or aside)
            meant = file.relative_to(aside) if file.is_relative_to(aside) else ""
            raise self._unchanged(self.path / meant, error) from error

    def wrote(self, name: str) -> bool:
        """Whether that file is there as this writer left it."""
        return self._is_own(name, self._by_name())

    def _record(self) -> list[_Entry]:
        try:
            lines = json.loads((self.path / _RECORD).read_text(encoding="utf-8"))
            entries = [_Entry(RUN, "", x) if isinstance(x, str) else _Entry(**x) for x in lines]
            return [entry for entry in entries if _is_inside(entry.name)]
        except (OSError, ValueError, TypeError):
            return []

    def _by_name(self) -> dict[str, list[_Entry]]:
        record = defaultdict(list)
        for entry in self._record():
            record[entry.name].append(entry)
        return record

    def _write_record(self, entries: list[_Entry]) -> None:
        lines = ",\n".join(json.dumps(entry._asdict()) for entry in entries)
        write_text(f"[\n{lines}\n]\n", self.path / _RECORD)

    def _is_own(self, name: str, record: dict[str, list[_Entry]]) -> bool:
        if not (file := self.path / name).is_file():
            return False
        if not record[name] and self.recognise is not None:
            return self.recognise(file)
        sums = {x.sha256 for x in record[name] or record[""] if x.writer == self.writer}
        return bool(sums) and checksum(file) in sums

    def _own_files(self, names: Collection[str]) -> list[str]:
        """Those of `names` that are there, with any others that must go. Each is the writer's."""
        record = self._by_name()
        if self.earlier != "keep":
            names = [
                *names,
                *(x.name for x in self._record() if x.name and x.writer == self.writer),
            ]
        for parent in {self.path / x for name in names for x in Path(name).parents[:-1]}:
            if os.path.lexists(parent) and not parent.is_dir():
                raise InputError(f"{parent} is not a folder. Move it, or choose another folder.")
        there = [name for name in dict.fromkeys(names) if os.path.lexists(self.path / name)]
        for name in there:
            file = self.path / name
            if self.earlier == "refuse":
                raise InputError(f"{file} exists already, and is kept. Choose a new folder.")
            if not self._is_own(name, record):
                other = next((x.writer for x in record[name] if x.writer != self.writer), None)
                whose = "was not written by bayes-lfa, or has been edited since"
                whose = f"belongs to an earlier {other}" if other else whose
                raise InputError(f"{file} {whose}. Move it, or choose another folder.")
        return there

    def _unchanged(self, file: Path, error: OSError) -> NotWritten:
        return NotWritten(
            f"{_cannot_write(file, error)} Earlier results are as they were. "
            "Free some space, or close the file."
        )

    def _swap(self, folder: Path) -> None:
        """Every earlier file leaves before a new one comes, so the two are never seen together."""
        aside, earlier, name = folder / "new", folder / "earlier", _RECORD
        files = sorted(file for file in aside.rglob("*") if file.is_file())
        new = {file.relative_to(aside).as_posix(): checksum(file) for file in files}
        old = self._own_files([*new] if self.earlier == "keep" else [*self.names, *new])
        record, added = self._record(), [_Entry(self.writer, *item) for item in new.items()]
        earlier.mkdir()
        if had_record := (self.path / _RECORD).exists():
            shutil.copy(self.path / _RECORD, earlier / _RECORD)
        moves = {"old": old + [_RECORD] * had_record, "new": list(new)}
        write_text(json.dumps(moves), folder / KEEP)
        try:
            # Both old and new files count as ours until the last has moved.
            self._write_record(record + added)
            for names, source, target in ((old, self.path, earlier), (new, aside, self.path)):
                for name in names:
                    (target / name).parent.mkdir(parents=True, exist_ok=True)
                    (source / name).replace(target / name)
            (folder / KEEP).unlink()
        except BaseException as error:
            cause = _cannot_write(self.path / name, error) if isinstance(error, OSError) else ""
            self._roll_back(folder, cause)
            if isinstance(error, OSError):
                raise self._unchanged(self.path / name, error) from error
            raise
        stay = (x for x in record if x.writer != self.writer or self.earlier == "keep")
        with suppress(OSError):  # the longer record serves as well
            self._write_record([x for x in stay if x.name not in new] + added)
        self._remove_empty_folders(old)

    def _remove_empty_folders(self, names: Collection[str]) -> None:
        for parent in {Path(name).parent for name in names} - {Path()}:
            with suppress(OSError):  # it holds something
                (self.path / parent).rmdir()

    def _roll_back(self, folder: Path, cause: str = "") -> None:
        """Undo a `_swap` from wherever it stopped. If this fails too, it can be tried again."""
        earlier, moves = folder / "earlier", json.loads((folder / KEEP).read_text(encoding="utf-8"))
        if isinstance(moves, list):  # as a run of an earlier release left it
            moves = {"old": moves, "new": list(self.names) if self.writer == RUN else []}
        old, record = moves["old"], self._record()
        stuck: dict[str, OSError] = {}

        def is_theirs(name: str) -> bool:
            """Whether the user has put a file there since the command was killed."""
            file, sums = self.path / name, {x.sha256 for x in record if x.name in (name, "")}
            return name != _RECORD and file.is_file() and checksum(file) not in sums

        def restore(name: str) -> None:
            try:
                if (earlier / name).exists():
                    if is_theirs(name):
                        raise FileExistsError(errno.EEXIST, "another file is there, so move it")
                    (earlier / name).replace(self.path / name)
                elif name not in old and not is_theirs(name):
                    (self.path / name).unlink(missing_ok=True)
            except OSError as error:
                stuck[name] = error

        for name in dict.fromkeys([*old, *moves["new"]]):
            if name != _RECORD and _is_inside(name):
                restore(name)
        if stuck:
            name, error = next(iter(stuck.items()))
            raise NotWritten(
                f"{cause or _cannot_write(self.path / name, error)} The results in {self.path} "
                f"are now incomplete or mixed, so do not use them: {', '.join(stuck)} could not "
                f"be put back as before. The earlier files are safe in {earlier}. Close any that "
                "are open and run again."
            )
        restore(_RECORD)  # if it stays, it still lists the earlier files
        (folder / KEEP).unlink()
        self._remove_empty_folders(moves["new"])
