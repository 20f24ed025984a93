"""What the commands print, in the names that their user wrote, and the options that they share."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from bayes_lfa.core.causes import by_cause
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.progress import say
from bayes_lfa.core.wording import for_command, for_model_file

FAILED, BAD_INPUT, UNTRUSTWORTHY = 1, 2, 3
Wording = Callable[[str], str]


def flags(*names: str, **renamed: str) -> Wording:
    """The wording of a command that has a flag for each of these arguments."""
    return partial(for_command, flags={x: "--" + x.replace("_", "-") for x in names} | renamed)


@contextmanager
def worded(wording: Wording = for_model_file) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(wording(str(error))) from None


def warn(found: Iterable[Finding], wording: Wording = for_model_file) -> bool:
    """Print findings by cause, and return whether any bears on trust."""
    causes = by_cause(found)
    fill = partial(textwrap.fill, width=100, break_on_hyphens=False, break_long_words=False)
    for cause in causes:
        label = "DO NOT TRUST" if cause.lead.untrustworthy else "Warning"
        say(fill(f"{label}: {wording(cause.lead.message)}", subsequent_indent="  "))
        for fact in cause.facts:
            say(fill(f"  - {wording(fact)}", subsequent_indent="    "))
    return any(cause.lead.untrustworthy for cause in causes)


def pairs(option: str, given: Sequence[str] | None) -> dict[str, str]:
    for pair in given or ():
        if "=" not in pair:
            raise InputError(f"{option} is {pair!r}. Write it as name=value.")
    return dict(pair.split("=", 1) for pair in given or ())


def selected(given: Sequence[str] | None) -> dict[str, list[str]]:
    """A column that is named twice may have either value."""
    values: dict[str, list[str]] = {}
    for pair in given or ():
        ((name, value),) = pairs("--select", [pair]).items()
        values.setdefault(name, []).append(value)
    return values
