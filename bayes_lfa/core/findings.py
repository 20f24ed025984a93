"""What a result must tell its reader, kept with the result so that it survives saving."""

import json
import warnings
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

Result = TypeVar("Result")


class AssessmentWarning(UserWarning):
    """Something about the data or a result that the user should read."""


@dataclass(frozen=True)
class Finding:
    """One warning, in a biologist's words.

    Attributes
    ----------
    code
        A stable name for programs, such as ``"rival_modes"``.
    message
        What was found, and what to do about it.
    untrustworthy
        True if the numbers should not be used for advice until this is put right.
    """

    code: str
    message: str
    untrustworthy: bool = False


def announce(found: Iterable[Finding]) -> None:
    """Raise each finding as an `AssessmentWarning`."""
    for finding in found:
        warnings.warn(finding.message, AssessmentWarning, stacklevel=3)


def attach(result: Result, found: Iterable[Finding]) -> Result:
    """Add findings to an xarray object's ``attrs``, in place, without announcing them."""
    merged = dict.fromkeys([*findings(result), *found])
    result.attrs["findings"] = json.dumps([asdict(f) for f in merged])  # type: ignore[attr-defined]
    return result


def findings(result: Any) -> tuple[Finding, ...]:
    """The findings that a result carries: a fit, length data, or an array or data set."""
    if hasattr(type(result), "findings") or "findings" in getattr(result, "__dict__", ()):
        return tuple(result.findings)
    stored = getattr(result, "attrs", {}).get("findings", "[]")
    return tuple(Finding(**fields) for fields in json.loads(stored))
