"""Mean numbers per hour from an exchange file, in plain loops. It imports none of the package."""

import csv
import io
import zipfile
from collections import Counter, defaultdict
from statistics import mean, stdev

HAUL = ("Year", "Quarter", "Country", "Ship", "Gear", "StNo", "HaulNo")


def records(path):
    with zipfile.ZipFile(path) as archive:
        name = next(x for x in archive.namelist() if x.endswith(".csv"))
        found = defaultdict(list)
        for row in csv.reader(io.StringIO(archive.read(name).decode("latin-1"))):
            if row and row[0] == "RecordType":
                header = row
            elif row:
                found[row[0]].append(dict(zip(header, (x.strip() for x in row), strict=False)))
    return found


def species_of(row):
    return row.get("ValidAphiaID") or row["SpecCode"]


def cases(found, fewest):
    """Each species and quarter with so many length records."""
    rows = Counter((species_of(x), x["Quarter"]) for x in found["HL"] if float(x["LngtClass"]) > 0)
    return sorted(case for case, n in rows.items() if n >= fewest)


def per_hour(found, species, quarter):
    """The mean, its CV, and the mean in each 1 cm class."""
    caught = defaultdict(list)
    for row in found["HL"]:
        if species_of(row) == species:
            caught[tuple(row[x] for x in HAUL)].append(row)
    hauls = []
    for haul in found["HH"]:
        if haul["Quarter"] != quarter or haul["HaulVal"] != "V":
            continue
        rows, numbers = caught[tuple(haul[x] for x in HAUL)], Counter()
        if any(x["SpecVal"] == "0" or float(x["TotalNo"]) < 0 for x in rows):
            continue  # the species is invalid here, or was seen and not counted
        hours = 1 if haul["DataType"] == "C" else float(haul["HaulDur"]) / 60
        for row in rows:
            if float(row["HLNoAtLngt"]) < 0:
                numbers[None] += float(row["TotalNo"]) / hours
            else:
                cm = int(row["LngtClass"]) // (1 if row["LngtCode"] == "1" else 10)
                numbers[cm] += float(row["HLNoAtLngt"]) * float(row["SubFactor"]) / hours
        hauls.append(((haul["Ship"], haul["StdSpecRecCode"], haul["BycSpecRecCode"]), numbers))
    # A ship that recorded only some species, and never this one, did not look for it.
    looked = {how for how, numbers in hauls if numbers or how[1:] == ("1", "1")}
    hauls = [numbers for how, numbers in hauls if how in looked]
    totals = [sum(numbers.values()) for numbers in hauls]
    lengths = {cm: n / len(hauls) for cm, n in sum(hauls, Counter()).items() if cm is not None}
    return mean(totals), stdev(totals) / len(totals) ** 0.5 / mean(totals), lengths
