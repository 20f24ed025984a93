"""The haul (HH), length (HL) and age (CA) records of exchange files, under one set of names."""

import csv
import io
import itertools
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.formats import records as shared
from bayes_lfa.data.formats.records import Mask, files_in, refuse
from bayes_lfa.data.limits import MAX_BYTES, MAX_ROWS, require_within
from bayes_lfa.data.tables.formats import DATRAS, bare, format_of_file, refuse_format
from bayes_lfa.data.tables.spelling import code_name
from bayes_lfa.data.tables.text import FilePath, decode, read_bytes

KINDS = ("HH", "HL", "CA")
NOTICE = "datras_records"
CRUISE = ["survey", "year", "quarter"]
HAUL = [*CRUISE, "country", "ship", "gear", "stno", "haulno"]
# ICES has renamed many fields. Each is known here by its older name, in lower case.
_ALSO = {
    "recordtype": "recordheader",
    "ship": "platform",
    "stno": "stationname",
    "haulno": "haulnumber",
    "hauldur": "haulduration",
    "haulval": "haulvalidity",
    "statrec": "statisticalrectangle",
    "stratum": "depthstratum",
    "stdspecreccode": "standardspeciescode",
    "byspecreccode": "bycspecreccode bycatchspeciescode",
    "speccodetype": "speciescodetype",
    "speccode": "speciescode",
    "specval": "speciesvalidity",
    "sex": "speciessex individualsex",
    "totalno": "totalnumber",
    "catidentifier": "speciescategory",
    "nomeas": "subsamplednumber",
    "subfactor": "subsamplingfactor",
    "lngtcode": "lengthcode",
    "lngtclass": "lengthclass lngtclas",
    "number": "hlnoatlngt canoatlngt noatlngt noatalk numberatlength",
    "devstage": "developmentstage",
    "lenmeastype": "lengthtype",
    "plusgr": "ageplusgroup",
    "age": "agerings individualage",
    "aphia": "validaphia validaphiaid aphiaid",
    "name": "scientificnameworms scientificname",
}
_NAMES = {other: name for name, others in _ALSO.items() for other in others.split()}
# A file as it is sent to ICES has no headers, and its fields are in this order.
_START = "recordtype quarter country ship gear sweeplngt gearex doortype stno haulno year "
_ORDER = {
    "HH": _START + "month day timeshot stratum hauldur daynight shootlat shootlong haullat "
    "haullong statrec depth haulval hydrostno stdspecreccode byspecreccode datatype",
    "HL": _START + "speccodetype speccode specval sex totalno catidentifier nomeas subfactor "
    "subwgt catcatchwgt lngtcode lngtclass number",
    "CA": _START + "speccodetype speccode areatype areacode lngtcode lngtclass sex maturity "
    "plusgr age number",
}
_NEEDED = {
    "HH": "hauldur haulval datatype month",
    "HL": "speccode lngtcode lngtclass number subfactor",
    "CA": "speccode lngtcode lngtclass age number",
}
_READ = {*HAUL, *_ALSO, "month", "day", "datatype"}
_ROWS_AT_ONCE = 100_000
# A header, or a record after any number that R gave its row; and then the delimiter
_FIRST = re.compile(
    r'(?im)^(?:.*Record[ _.]?(?:Type|Header)|[ "\d,;\t|]*(?:HH|HL|CA))[" ]*([,;\t|])'
)
_NOTHING = re.compile(r"|-9([.,]0*)?|na|nan|null", re.IGNORECASE)
Records = dict[str, pd.DataFrame]


def field(name: object) -> str:
    """A field's name here, whichever of ICES's names it was given by."""
    return _NAMES.get(bare(name), bare(name))


def read_records(sources: Sequence[FilePath], also: Iterable[str]) -> Records:
    """Each kind's records as text, with ``""`` for no value, and their ``file`` and ``line``.

    Only the fields that are used are kept, with any named `also`.
    """
    parts, wanted = defaultdict(list), _READ | set(also)
    for source, raw in _files(sources):
        text = decode(raw, source, any_format=True)[0]
        if (found := format_of_file(text)) != DATRAS:
            refuse_format(source, found)
        for kind, frame in _blocks(text, source, wanted):
            parts[kind].append(frame)
    for kind, what in (("HH", "hauls"), ("HL", "lengths")):
        if kind not in parts:
            raise InputError(
                f"{', '.join(map(str, sources))} has no {kind} records, which hold the {what}. "
                "Download the exchange data with HH, HL and CA, or give a list of their files."
            )
    records = {}
    for kind in KINDS:
        frames = parts[kind] or [pd.DataFrame(columns=[*HAUL, *_NEEDED[kind].split(), "line"])]
        records[kind] = pd.concat(frames, ignore_index=True).fillna("")
    if len(surveys := set(records["HH"]["survey"])) == 1:  # some of the files may not name it
        for frame in records.values():
            frame["survey"] = frame["survey"].replace("", min(surveys)) if min(surveys) else ""
    return records


def column(records: pd.DataFrame, name: str) -> pd.Series:
    """A field, or no values if the file lacks it."""
    return records[name] if name in records else pd.Series("", records.index, dtype=object)


def numbers(records: pd.DataFrame, name: str) -> np.ndarray:
    """A field as numbers, with NaN for no value."""
    text = column(records, name)
    values = pd.to_numeric(text.astype(str).str.replace(",", "."), errors="coerce").to_numpy(float)
    refuse(records, name, (text != "").to_numpy() & ~np.isfinite(values), "Give a number, or -9.")
    return values


def is_in(values: pd.Series, wanted: Sequence[str]) -> np.ndarray:
    index, cells = pd.factorize(values)
    return np.array([code_name(cell) in wanted for cell in cells], bool)[index]


def noticed(records: pd.DataFrame, which: Mask, what: str) -> list[Finding]:
    return shared.noticed(records, which, what, NOTICE)


def _files(sources: Sequence[FilePath]) -> Iterator[tuple[str, bytes]]:
    for source in files_in(sources, ".csv", ".zip"):
        if (raw := read_bytes(source)).startswith(b"PK\x03\x04"):
            yield from _unpacked(raw, str(source))
        else:
            yield str(source), raw


def _unpacked(raw: bytes, source: str) -> Iterator[tuple[str, bytes]]:
    """A download also holds a disclaimer and references, which are not tables."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [
                member
                for member in archive.infolist()
                if re.search(r"(^|/)[^.][^/]*\.(csv|txt)$", member.filename, re.IGNORECASE)
            ]
            if any(name.startswith("xl/") for name in archive.namelist()):
                raise InputError(f"{source} is a workbook. Save each of its sheets as CSV.")
            size = sum(member.file_size for member in members)
            require_within(source, size, MAX_BYTES, "unpacked bytes", "Download fewer years.")
            contents = [(f"{source} ({x.filename})", archive.read(x)) for x in members]
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in zipfile or in any decompressor.
        raise InputError(f"{source} cannot be unpacked ({error}). Download it again.") from None
    for name, own in contents:
        if _FIRST.search(own[:20_000].decode("ascii", "ignore").replace("\0", "")):
            yield name, own


def _blocks(text: str, source: str, wanted: set[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    require_within(source, text.count("\n"), MAX_ROWS, "lines", "Download fewer years.")
    start = _FIRST.search(text, 0, 10_000)
    titles = text.count("\n", 0, start.start()) if start else 0
    delimiter = start[1] if start else ","
    text_lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(text_lines, delimiter=delimiter, skipinitialspace=True)
    header: list[str] = []
    rows: list[list[str]] = []
    lines: list[int] = []
    kind, at, names, kept, width = "", 0, header, [0], 0
    spelt: dict[str, str] = {}  # one copy of each value

    def block() -> Iterator[tuple[str, pd.DataFrame]]:
        if rows:
            frame = pd.DataFrame(rows, columns=[names[j] for j in kept], dtype=object)
            yield kind, _tidied(frame).assign(file=source, line=np.array(lines))
            rows.clear()
            lines.clear()

    try:
        for row in itertools.dropwhile(lambda _: reader.line_num <= titles, reader):
            as_before = kind and row[at : at + 1] == [kind]
            if not as_before and "recordtype" in map(field, row):
                yield from block()
                header, kind = list(map(field, row)), ""
                at = header.index("recordtype")  # R may have put other columns first
                continue
            if not as_before:
                if not any(cell.strip() for cell in row):
                    continue
                yield from block()
                kind, where = "".join(row[at : at + 1]).strip(), f"{source}, line {reader.line_num}"
                names = _fields(kind, header, where)
                kept = [j for j, x in enumerate(names) if x in wanted and names.index(x) == j]
                width = len(row)
            # Downloads of hauls lack their last fields, which are not read.
            if len(row) <= kept[-1] or len(row) != width or any(row[len(header) or width :]):
                raise InputError(
                    f"{source}, line {reader.line_num} has {len(row)} fields, and other {kind} "
                    f"lines have {len(header) or max(width, len(names))}. Look for a stray comma, "
                    "or a download that was cut short."
                )
            rows.append([spelt.setdefault(row[j], row[j]) for j in kept])
            lines.append(reader.line_num)
            if len(rows) == _ROWS_AT_ONCE:
                yield from block()
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}. Check its quotes.") from None
    yield from block()


def _fields(kind: str, header: list[str], where: str) -> list[str]:
    if kind not in KINDS:
        raise InputError(
            f"{where} starts with {kind[:40]!r}. In a DATRAS exchange file each line starts with "
            "HH, HL or CA, or is a header that starts with RecordType."
        )
    names = header or _ORDER[kind].split()
    for name in (x for x in [*HAUL[1:], *_NEEDED[kind].split()] if x not in names):
        raise InputError(f"{where}: the {kind} records have no {name} field. Download them whole.")
    return names


def _tidied(frame: pd.DataFrame) -> pd.DataFrame:
    """Codes match whatever their padding, and however a spreadsheet saved their numbers."""
    for name in frame:
        index, cells = pd.factorize(frame[name])
        cells = [re.sub(r"^(\d+)\.0+$", r"\1", cell.strip()) for cell in cells]
        tidy = np.array(["" if _NOTHING.fullmatch(cell) else cell for cell in cells], object)
        frame[name] = pd.Series(tidy[index], dtype=object)
    return frame.assign(survey=column(frame, "survey"))
