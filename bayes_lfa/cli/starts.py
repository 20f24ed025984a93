"""The commands that start a model: from a worked one, or from an agency's files."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_lfa.assessment.examples import copy_example, examples
from bayes_lfa.cli.console import UNTRUSTWORTHY, Wording, flags, selected, warn, worded
from bayes_lfa.core.errors import InputError, suggest
from bayes_lfa.core.paths import expanded
from bayes_lfa.data import read_datras, read_medits, read_stock_synthesis
from bayes_lfa.data.formats.intercatch import read_with_table
from bayes_lfa.data.formats.model_files import keys, write_files
from bayes_lfa.data.formats.stock_synthesis import StockSynthesisData
from bayes_lfa.data.formats.trawl_survey import TrawlSurvey

_WORDING = flags("species", "select", "strata", "length_unit", "class_width", "by_sex", "survey")
_CATCH = "catch_lengths.csv"

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables.")]
Select = Annotated[
    list[str] | None, typer.Option(help="The records to read, such as Year=2020. Repeatable.")
]
BySex = Annotated[bool, typer.Option("--by-sex", help="Keep females and males apart.")]
Unit = Annotated[str, typer.Option(help="cm or mm.")]
Width = Annotated[float | None, typer.Option(help="In that unit.")]


def _started(data: TrawlSurvey | StockSynthesisData, model: Path, wording: Wording) -> None:
    doubtful = warn(data.findings, wording)
    print(data, f"Complete {model}. Then: bayes-lfa check {model}", sep="\n")
    raise typer.Exit(UNTRUSTWORTHY if doubtful else 0)


def init(
    example: Annotated[
        str,
        typer.Argument(help=f"One of {', '.join(examples())}; or a Stock Synthesis data file."),
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the model.")],
    survey: Annotated[
        str | None, typer.Option(metavar="FLEET", help="The data file's fleet to fit lengths to.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its Report.sso, to compare with.")
    ] = None,
) -> None:
    """Copy a worked model to start from, or make one of a Stock Synthesis data file."""
    folder = expanded(folder)
    if example in examples():
        if survey or report:
            raise InputError(
                "--survey and --report are for a Stock Synthesis file. Leave them out."
            )
        model = copy_example(example, folder)
        print(f"Copied. Now: bayes-lfa run {model} --out {folder / 'results'}")
        return
    if not expanded(example).exists():
        raise InputError(
            f"The example is {example!r}, which is not known, nor a Stock Synthesis data file. "
            f"{suggest(example, examples())}"
        )
    with worded(_WORDING):
        data = read_stock_synthesis(example, survey=survey)
        model = data.write(folder, report=report)
    _started(data, model, _WORDING)


def datras(
    files: Annotated[list[Path], typer.Argument(help="Exchange files, zipped or not.")],
    out: Out,
    species: Annotated[
        list[str] | None, typer.Option(help="An AphiaID or a scientific name. Repeatable.")
    ] = None,
    select: Select = None,
    strata: Annotated[str | None, typer.Option(help="A field such as StatRec.")] = None,
    length_unit: Unit = "cm",
    class_width: Width = None,
) -> None:
    """Turn ICES DATRAS exchange data into one species' tables, and a model.toml to complete."""
    with worded(_WORDING):
        survey = read_datras(
            files,
            species=species or None,
            select=selected(select),
            strata=strata,
            length_unit=length_unit,
            class_width=class_width,
        )
        model = survey.write(out)
    _started(survey, model, _WORDING)


def medits(
    files: Annotated[list[Path], typer.Argument(help="The TA, TB and TC files, or their folder.")],
    out: Out,
    species: Annotated[str | None, typer.Option(help="A code such as ARISFOL.")] = None,
    strata: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of stratum, and area in km2.")
    ] = None,
    select: Select = None,
    by_sex: BySex = False,
    length_unit: Unit = "mm",
    class_width: Width = None,
) -> None:
    """Turn MEDITS files into one species' tables, and a model.toml to complete."""
    with worded(_WORDING):
        survey = read_medits(
            files,
            species=species,
            strata=strata,
            select=selected(select),
            by_sex=by_sex,
            length_unit=length_unit,
            class_width=class_width,
        )
        model = survey.write(out)
    _started(survey, model, _WORDING)


def intercatch(
    files: Annotated[list[Path], typer.Argument(help="Exports named NumbersAtAgeLength.txt.")],
    out: Out,
    select: Select = None,
    by_sex: BySex = False,
    length_unit: Unit = "cm",
    class_width: Width = None,
) -> None:
    """Turn ICES InterCatch's numbers at length into a table for a model's [catch]."""
    with worded(_WORDING):
        data, table = read_with_table(files, selected(select), by_sex, length_unit, class_width)
        file = write_files(out, {_CATCH: table}, {}, "table of InterCatch's lengths") / _CATCH
    doubtful = warn(data.findings, _WORDING)
    section = keys(file=_CATCH, length_unit=length_unit, landings="landings.csv")
    advice = f"Wrote {file}. Beside it, put the whole landings by year, and in model.toml:"
    print(data, advice, "[catch]", *section, sep="\n")
    raise typer.Exit(UNTRUSTWORTHY if doubtful else 0)
