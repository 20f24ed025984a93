"""The agencies' formats are known by their contents, so that none is read as a plain table."""

import re
from collections.abc import Iterable, Mapping

from bayes_lfa.core.errors import InputError
from bayes_lfa.data.tables.spelling import as_text
from bayes_lfa.data.tables.table import Table

DATRAS, MEDITS, INTERCATCH = "a DATRAS file", "a MEDITS table", "an InterCatch table"
SS_DATA, SS_REPORT = "a Stock Synthesis data file", "a Stock Synthesis report"
SS_OTHER = "a Stock Synthesis file, but neither its data nor its Report.sso"
_INTERCATCH_SENT = "an exchange file for InterCatch"
_REMEDIES = {
    DATRAS: "Read it with read_datras, or turn it into tables with bayes-lfa datras.",
    MEDITS: "Read TA, TB and TC with read_medits, or turn them into tables with bayes-lfa medits.",
    INTERCATCH: "Read its numbers at length with read_intercatch, or turn them into a table with "
    "bayes-lfa intercatch.",
    _INTERCATCH_SENT: "Export the stock's NumbersAtAgeLength.txt, and read that with "
    "read_intercatch or bayes-lfa intercatch.",
    SS_DATA: "Read it with read_stock_synthesis, or start a model from it with bayes-lfa init.",
    SS_REPORT: "Read it with read_stock_synthesis_report, or give it as compare_with in [vpa].",
    SS_OTHER: "Give the data file to read_stock_synthesis or bayes-lfa init.",
}
_START = 200_000  # characters, within which a format shows
_GAP = r'[ \t,;"]+'
# A fleet's type, timing, area, units, multiplier and name
_SS_FLEET = re.compile(
    rf'(?m)^[ \t"]*[1-4]{_GAP}-?[\d.,]+{_GAP}\d+{_GAP}[1-3]{_GAP}[01]{_GAP}[^\s#,;"]+'
)
_SS_YEARS = re.compile(r"\W*\d{1,4}\W+\d{1,4}\W+\d\d?\W")  # first, last, and number of seasons
_SS_LABELS = re.compile(r"(?i)#_?(styr|StartYr)\b")
INTERCATCH_CLASS = re.compile(r"(undetermined|male|female)(lngt|age)(\d+)")


def bare(header: object) -> str:
    """A header without case, spaces or marks, which R and spreadsheets change."""
    return re.sub(r"[\W_]", "", str(header).lower())


def format_of_text(text: str) -> str | None:
    """The format of a file that is no table at all."""
    start = text[:_START]
    if re.search(r'(?m)^"?DERIVED_QUANTITIES\b|^"?Data_File:.*\n+"?Control_File:', start):
        return SS_REPORT if "DERIVED_QUANTITIES" in text else SS_OTHER
    if all(re.search(rf'(?m)^"?{x}"?[,;\t]"?[A-Z]', start) for x in ("HI", "SI")):
        return _INTERCATCH_SENT
    if re.match(r'\s*"?(HH|HL|CA)"?[,;\t]"?[1-4]"?[,;\t]"?[A-Z]', start):  # as sent to ICES
        return DATRAS
    if "#" in start or "-9999" in start:
        values = re.sub(r"#.*", "", start)
        top = re.sub(r"\A([^\d\n].*\n|\n)*", "", values)[:2000]
        listed = _SS_YEARS.match(top) and _SS_FLEET.search(top) and "-9999" in text
        if listed or (_SS_LABELS.search(start) and _SS_YEARS.match(top)):
            return SS_DATA
        if re.match(r'"?#V3\.\d\d', start) and re.search(r"(?i)#_?N_Growth_Patterns", start):
            return SS_OTHER
    return None


def format_of_headers(headers: Iterable[object]) -> str | None:
    """The format of a table, which its own reader takes whole."""
    names = set(map(bare, headers))
    if names & {"recordtype", "recordheader"} and names & {"haulno", "haulnumber"}:
        return DATRAS
    if "haulnumber" in names and names & {"typeoffile", "codendclosing"}:
        return MEDITS
    if "caton" in names and any(map(INTERCATCH_CLASS.fullmatch, names)):
        return INTERCATCH
    return None


def format_of_file(text: str) -> str | None:
    """Either of those, for a reader that does not make a table of the text."""
    tops = (re.split(r"[,;\t]", line) for line in text[:20_000].splitlines()[:10])
    return format_of_text(text) or next(filter(None, map(format_of_headers, tops)), None)


def refuse_format(source: str, found: str | None) -> None:
    """Name the format that a file was `found` to have, if it has one, and what reads it."""
    if found is not None:
        raise InputError(f"{source} is {found}. {_REMEDIES[found]}")


def require_plain_lengths(table: Table, columns: Mapping[str, str] | None = None) -> None:
    """Refuse a format's lengths, unless the user has said what its `columns` are.

    One kind of DATRAS record is a plain table, so long as its lengths are in one unit.
    """
    found = format_of_headers(table.columns)
    own = {bare(name): name for name in table.columns}
    code = own.get("lngtcode", own.get("lengthcode"))
    if found != DATRAS or (code is None and "hauldur" in own):
        refuse_format(table.source, None if columns else found)
    elif code is not None:
        length = columns.get("length", "") if isinstance(columns, Mapping) else ""
        codes = set(map(as_text, table.distinct(code)[1]))
        mixed = codes & {".", "0"} and codes & {"1", "2", "5"}
        if mixed and bare(length) in ("", "lngtclass", "lngtclas", "lengthclass"):
            raise InputError(
                f"{table.source} is {DATRAS}, and by its {code} some lengths are in millimetres "
                f"and some in centimetres. {_REMEDIES[DATRAS]}"
            )
