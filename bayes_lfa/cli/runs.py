"""The commands that take a model.toml, or its results."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from bayes_lfa.assessment import Assessment, load
from bayes_lfa.assessment.chain import run_plan
from bayes_lfa.assessment.folder import CHECKPOINT, FIGURES, REPORT, WORKBOOK, ResultsFolder
from bayes_lfa.assessment.plan import read_plan
from bayes_lfa.assessment.rehearsal import rehearse
from bayes_lfa.assessment.update import previous_run
from bayes_lfa.cli.console import UNTRUSTWORTHY, flags, warn, worded
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.paths import destination, expanded
from bayes_lfa.core.progress import say
from bayes_lfa.data.folder import OutputFolder
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.report.comparison import compare_runs, last_year_text, opened
from bayes_lfa.report.page import write_all
from bayes_lfa.report.status import status_sentences

Model = Annotated[Path, typer.Argument(metavar="MODEL.toml", help="The model's settings.")]


def _saved_fit(path: Path) -> MixtureFit | Assessment:
    saved = load(path)
    if not (
        isinstance(saved, MixtureFit) or (isinstance(saved, Assessment) and "mixture" in saved)
    ):
        raise InputError(f"{path} holds no fit of survey lengths. Give a run's results.nc.")
    return saved


def run(
    model: Model,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    seed: Annotated[int | None, typer.Option(help="Makes the run repeatable.")] = None,
    fit: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Reuse the length fit in an earlier results.nc or fit.nc."
        ),
    ] = None,
    first_look: Annotated[
        bool, typer.Option("--first-look", help="Fit the lengths quickly and roughly.")
    ] = False,
    previous: Annotated[
        Path | None,
        typer.Option(
            metavar="RESULTS", help="Last year's results, to explain the change in advice."
        ),
    ] = None,
) -> None:
    """Run every stage of a model, and write its report, tables and draws."""
    with worded():
        plan, out = read_plan(expanded(model)), expanded(out)
        runs, before = rehearse(plan).runs, previous_run(plan, previous)
    saved = None if fit is None else _saved_fit(fit)
    folder, checkpoint = ResultsFolder(destination(out)), out / CHECKPOINT
    folder.claim(samples=saved is None and plan.mixture is not None)
    unfinished = []

    def keep(new: MixtureFit) -> None:
        folder.keep_fit(new)
        unfinished.append(checkpoint)
        say("The lengths are fitted. Running the later stages.")

    say(f"Running {plan.name}.")
    try:
        with worded():
            assessment = run_plan(plan, runs, seed, saved, True, keep, first_look, before)
        with folder.replacing(assessment) as page:
            of_figures = write_all(assessment, page, page.with_name(WORKBOOK))
    except BaseException:
        if unfinished:
            say(f"The fit is saved. Add --fit {checkpoint} to go on without sampling again.")
        raise
    if unfinished:
        folder.discard_fit()
    doubtful = warn([*assessment.findings, *of_figures])
    status = ["NOT FOR ADVICE."] * doubtful + status_sentences(assessment)
    print(textwrap.fill(" ".join(status), 100))
    print(f"The report is {out / REPORT}")
    raise typer.Exit(UNTRUSTWORTHY if doubtful else 0)


def check(model: Model) -> None:
    """Read and validate a model and its data without sampling, and print what was understood."""
    with worded():
        understood, found, _ = rehearse(read_plan(expanded(model)))
    print(understood)
    warn(found)
    print("\nThe model is ready to run.")


def report(
    results: Annotated[Path, typer.Argument(help="A run's folder, or its results.nc.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or the run's own.")],
    figure_format: Annotated[str, typer.Option("--format", help="pdf, svg or png.")] = "pdf",
) -> None:
    """Write a saved run's report and workbook again, and each of its figures as a file."""
    out, wording = expanded(out), flags(figure_format="--format")
    with worded(wording):
        saved = opened(str(results), results)
        if not isinstance(saved, Assessment):
            raise InputError(f"{results} holds a VPA alone. Give a run's results.nc.")
        with ResultsFolder(destination(out)).for_report_of(expanded(results)).writing() as aside:
            paths = aside / REPORT, aside / WORKBOOK, aside / FIGURES
            of_figures = write_all(saved, *paths, figure_format)
        warn(of_figures)
    print(f"The report is {out / REPORT}, and its figures are in {out / FIGURES}")
    raise typer.Exit(0 if saved.trustworthy else UNTRUSTWORTHY)


def _is_comparison(page: Path) -> bool:
    """Earlier releases kept no record of these pages, and nor does `Comparison.write`."""
    with page.open("rb") as file:
        start = file.read(1000)
    return b'content="bayes_lfa' in start and b"<title>Runs compared" in start


def compare(
    results: Annotated[
        list[Path], typer.Argument(help="Runs' folders or their results.nc, the base first.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
) -> None:
    """Overlay saved runs, and tabulate how they differ."""
    comparison = compare_runs(results)
    page = destination(out)
    folder = OutputFolder(page.parent, "comparison", [page.name], "keep", _is_comparison)
    with folder.writing() as aside:
        comparison.write(aside / page.name)
    doubtful = warn(comparison.findings)
    print(last_year_text(comparison), f"The page is {out}", sep="\n")
    raise typer.Exit(UNTRUSTWORTHY if doubtful else 0)
