"""The ``bayes-lfa`` command."""

import sys
import warnings
from collections.abc import Sequence

import typer

from bayes_lfa.cli import files, runs, starts
from bayes_lfa.cli.console import BAD_INPUT, FAILED
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.core.garbage import seldom_collecting
from bayes_lfa.core.progress import say
from bayes_lfa.data.folder import NotWritten

app = typer.Typer(
    help="From lengths to ages, fishing mortality and %SPR, with their uncertainty.\n\n"
    "Exit status: 0 done; 1 a file could not be written; 2 bad input; "
    "3 results written, but they cannot be trusted.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    runs.run,
    runs.check,
    starts.init,
    runs.report,
    runs.compare,
    starts.datras,
    starts.medits,
    starts.intercatch,
    files.modes,
):
    app.command()(command)


def main(arguments: Sequence[str] | None = None) -> None:
    for output in (sys.stdout, sys.stderr):  # a console's code page may lack a stock's name
        if hasattr(output, "reconfigure"):
            output.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), seldom_collecting():
            warnings.simplefilter("ignore", AssessmentWarning)  # each command prints them once
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            app(arguments, prog_name="bayes-lfa")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except OSError as error:
        remedy = "" if isinstance(error, NotWritten) else ". Free some space, or close the file."
        say(f"Error: {error}{remedy}")
        sys.exit(FAILED)
