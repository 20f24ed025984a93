"""The command that takes a file of lengths."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_lfa import classical
from bayes_lfa.cli.console import UNTRUSTWORTHY, flags, pairs, selected, warn, worded
from bayes_lfa.data import read_lengths

_READING = ("length_is", "class_width", "open_ends", "select", "sum_over", "ignore", "sheet")
_MODES = flags(*_READING, "encoding", "groups", "sd", columns="--column")


def modes(
    file: Annotated[Path, typer.Argument(help="The lengths of one sample.")],
    groups: Annotated[int, typer.Option(help="How many normal groups to fit.")],
    length_is: Annotated[str | None, typer.Option(help="lower, mid, upper or individual.")] = None,
    sd: Annotated[str, typer.Option(help="free, constant or constant-cv.")] = "constant-cv",
    class_width: Annotated[str | None, typer.Option(help="A number, or uneven.")] = None,
    open_ends: Annotated[str | None, typer.Option(help="lower, upper or both.")] = None,
    column: Annotated[
        list[str] | None, typer.Option(help="A column's name, such as length=CL. Repeatable.")
    ] = None,
    select: Annotated[
        list[str] | None, typer.Option(help="The rows to read, such as year=2005. Repeatable.")
    ] = None,
    sum_over: Annotated[
        list[str] | None, typer.Option(help="A column to add the counts over. Repeatable.")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(help="A column that does not matter. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
    encoding: Annotated[str | None, typer.Option(help="A text file's code page.")] = None,
) -> None:
    """Split one sample into normal groups by maximum likelihood, and print them as CSV."""
    numeric = class_width is not None and class_width.replace(".", "", 1).isdecimal()
    with worded(_MODES):
        data = read_lengths(
            file,
            length_is=length_is,
            class_width=float(class_width or 0) if numeric else class_width,
            open_ends=open_ends,
            columns=pairs("--column", column),
            select=selected(select),
            sum_over=sum_over or (),
            ignore=ignore or (),
            sheet=sheet,
            encoding=encoding,
        )
        result = classical.macdonald_pitcher(data, groups, sd=sd)
    print(result.table[["proportion", "mean", "sd"]].to_csv(lineterminator="\n"), end="")
    raise typer.Exit(UNTRUSTWORTHY if warn([*data.findings, *result.findings], _MODES) else 0)
