"""Many runs: sensitivity grids, model comparisons, simulation studies, many stocks."""

import re
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayes_lfa.assessment.storage import is_saved_result, load, save
from bayes_lfa.core.errors import InputError, require_number
from bayes_lfa.core.findings import AssessmentWarning, Finding, announce
from bayes_lfa.core.paths import destination
from bayes_lfa.core.uncertain import stream
from bayes_lfa.data.folder import OutputFolder
from bayes_lfa.data.tables.text import FilePath


@dataclass(frozen=True, eq=False)
class Batch(Mapping[str, Any]):
    """The finished jobs' results by name, each loaded from its file when it is asked for.

    Attributes
    ----------
    files
        Where each result is saved.
    failures
        The traceback of each job that failed.
    """

    files: dict[str, Path]
    failures: dict[str, str]

    def __getitem__(self, name: str) -> Any:
        return load(self.files[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)


def _work(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssessmentWarning)  # each result keeps its own findings
        return function(**arguments)


def run_batch(
    function: Callable[..., Any],
    jobs: Mapping[str, Mapping[str, Any]],
    folder: FilePath,
    *,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
) -> Batch:
    """Call ``function(seed=..., **arguments)`` for each job in parallel, and save each result.

    A job that fails does not stop the others. Calling this again runs only the jobs that have no
    result yet, or whose arguments have changed. It does not notice a change in the function's
    code or in a file that it reads: use a new folder then. No result is ever removed, and one
    that has been edited is refused.

    Parameters
    ----------
    function
        It takes ``seed`` and returns anything that `save` takes. `assess` is one.
    jobs
        Each job's keyword arguments, by its name.
    folder
        For the results, a file each.
    seed
        A job's seed comes from this and its name alone, unless its arguments give one.
    workers
        Local processes; by default one for each core.
    client
        A ``dask.distributed.Client`` to use instead. It needs no shared disk.
    """
    import joblib
    import loky

    if workers is not None:
        require_number("workers", workers, at_least=1)
    folder = destination(folder)
    calls, files = {}, {}
    for name, arguments in jobs.items():
        if not isinstance(arguments, Mapping):
            raise InputError(f"The job {name!r} is {arguments!r}. Give its arguments by name.")
        calls[name] = {"seed": int(stream(seed, f"job {name}").integers(2**31)), **arguments}
        identity = joblib.hash([getattr(function, "__name__", function), name, calls[name]])
        label = re.sub(r"[^\w.-]+", "_", str(name))[:60]
        files[name] = folder / f"{label}-{identity[:12]}.nc"
    failures: dict[str, str] = {}
    output = OutputFolder(folder, "batch", earlier="keep", recognise=is_saved_result)
    replace(output, names=[file.name for file in files.values()]).claim()

    def run(executor: Executor, names: list[str]) -> list[str]:
        """Returns the jobs that were lost because a worker died."""
        pending = {executor.submit(_work, function, calls[name]): name for name in names}
        lost = []
        try:
            for future in as_completed(list(pending)):
                name = pending.pop(future)
                try:
                    result = future.result()
                    with output.writing() as aside:
                        save(result, aside / files[name].name)
                    failures.pop(name, None)
                except Exception as error:
                    failures[name] = "".join(traceback.format_exception(error))
                    lost += [name] * isinstance(error, BrokenExecutor)
        finally:
            for future in pending:
                future.cancel()
        return lost

    def run_locally(names: list[str]) -> list[str]:
        pool = loky.ProcessPoolExecutor(min(workers or loky.cpu_count(), len(names)))
        try:
            return run(pool, names)
        finally:
            pool.shutdown(kill_workers=True)

    waiting = [name for name, file in files.items() if not file.exists()]
    if client is not None:
        run(client.get_executor(pure=False), waiting)
    elif waiting:
        for name in run_locally(waiting):  # a dead worker takes its whole pool with it
            run_locally([name])
    if failures:
        names = ", ".join(map(str, failures))
        message = f"{len(failures)} of {len(files)} jobs failed: {names}. See the batch's failures."
        announce([Finding("jobs_failed", message)])
    return Batch({name: file for name, file in files.items() if name not in failures}, failures)
