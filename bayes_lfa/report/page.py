"""The report: one HTML file that needs no network, with its workbook and its figures' files."""

import json
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure

from bayes_lfa.assessment import Assessment
from bayes_lfa.assessment.runner import fit_alone
from bayes_lfa.core.causes import by_cause
from bayes_lfa.core.errors import InputError, require_choice
from bayes_lfa.core.findings import AssessmentWarning, Finding, announce, findings
from bayes_lfa.core.paths import destination
from bayes_lfa.core.wording import for_model_file
from bayes_lfa.data.tables.text import FilePath
from bayes_lfa.data.writing import atomic_write, write_text
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.report.blocks import Item, blocks, page_path, render
from bayes_lfa.report.contents import Contents
from bayes_lfa.report.drawing import image
from bayes_lfa.report.methods import methods
from bayes_lfa.report.painter import painting
from bayes_lfa.report.status import (
    cautions,
    failed_diagnostics,
    level_in_doubt,
    opening,
    status_sentences,
)
from bayes_lfa.report.workbook import is_our_workbook, write_workbook

FORMATS = ("pdf", "svg", "png")


def write_report(
    assessment: Assessment | MixtureFit,
    path: FilePath,
    *,
    workbook: FilePath | None = None,
    figures: FilePath | None = None,
    figure_format: str = "pdf",
) -> None:
    """Write an assessment's report as one HTML file. Only an earlier report is ever replaced.

    A fit of lengths alone gets a report on growth.

    Parameters
    ----------
    workbook
        An .xlsx file for all the tables. One that has been edited is never replaced.
    figures, figure_format
        A new or empty folder, for each figure as a ``"pdf"``, ``"svg"`` or 300 dpi ``"png"``.
    """
    run = fit_alone(assessment) if isinstance(assessment, MixtureFit) else assessment
    announce(write_all(run, path, workbook, figures, figure_format))


def write_all(
    run: Assessment,
    path: FilePath,
    workbook: FilePath | None,
    figures: FilePath | None = None,
    figure_format: str = "pdf",
) -> list[Finding]:
    """`write_report`, which returns what it has to say of the figures."""
    if not isinstance(run, Assessment):
        raise InputError(f"A {type(run).__name__} has no report. Give a run or a length fit.")
    require_choice("figure_format", figure_format, FORMATS)
    path, book, folder = page_path(path), *(x and destination(x) for x in (workbook, figures))
    if isinstance(book, Path) and book.exists() and not is_our_workbook(book):
        raise InputError(f"{book} was not written by bayes-lfa, or has been edited. Move it.")
    if isinstance(folder, Path) and folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Choose a new one for the figures.")
    attrs, status = run.tree.attrs, status_sentences(run)
    drawn: list[tuple[str, Figure]] = []
    with painting() as painter, warnings.catch_warnings():
        warnings.simplefilter("ignore", AssessmentWarning)  # each figure would repeat them

        def shown(items: Iterable[Item]) -> Iterable[Item]:
            for item in items:
                if isinstance(item, tuple):
                    painter.add(item[1])
                    drawn.append(item)
                yield item

        contents = Contents(run)
        headline = list(shown(contents.headline()))
        sections = [(title, list(shown(items))) for title, items in contents.sections()]
        percent = f"{100 * contents.interval:g}%"
        if isinstance(book, Path):
            about = [attrs["name"], *["NOT FOR ADVICE."] * (not run.trustworthy), *status]
            about += [f"Each sheet has medians, and under them the ends of any {percent} bands."]
            about += [f"Warning: {for_model_file(x.message)}" for x in run.findings]
            write_workbook(book, about, contents.sheets.values(), contents.interval)
        png_of = painter.images().__getitem__
    found = [finding for _, figure in drawn for finding in findings(figure)][:1]
    included, left_out = contents.bands()
    lead = [*filter(None, [level_in_doubt(run)]), *opening(run)]
    page = render(
        "report.html.jinja",
        name=attrs["name"],
        percent=percent,
        lead=" ".join(lead),
        status=[sentence for sentence in status if sentence not in lead],
        failed=failed_diagnostics(run),
        methods=methods(run),
        cautions=cautions(run),
        causes=by_cause([*run.findings, *found]),
        diagnostics=run.diagnostics,
        headline=blocks(headline, png_of),
        options=blocks(contents.tables("catch_options")),
        sections=[(title, blocks(items, png_of)) for title, items in sections],
        assumptions=blocks(contents.assumptions()),
        included=included,
        left_out=left_out,
        settings=attrs["settings"],
        checksums=json.loads(attrs["input_sha256"]),
        versions=json.loads(attrs["versions"]),
    )
    write_text(page, path)
    for number, (caption, figure) in enumerate(drawn if folder else [], 1):
        name = "-".join(re.findall(r"[a-z0-9]+", caption.lower().replace("'", ""))[:6])
        with atomic_write(f"{folder}/{number:02}-{name}.{figure_format}") as temporary:
            temporary.write_bytes(image(figure, figure_format, dpi=300))
    return found
