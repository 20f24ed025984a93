"""No reader takes a file in another's format. The refusal names the format."""

import pytest

import bayes_lfa as lfa
from bayes_lfa import InputError

FILES = {
    "read_stock_synthesis": "2010\n2020\n1\n12\n2\n1\n1\n9\n1\n1\n1 -1 1 1 0 A\n-9999 0 0 0 0\n",
    "read_stock_synthesis_report": "Data_File: a\nControl_File: b\nDERIVED_QUANTITIES\nF_1 2\n",
    "read_medits": "TYPE_OF_FILE;YEAR;HAUL_NUMBER;LENGTH_CLASS;NBLON\n"
    "TC;2020;1;30;5\nTC;2020;1;31;2\n",
    "read_intercatch": "Year\tCaton\tMaleLngt100\tMaleLngt110\n2020\t5\t1\t2\n2021\t5\t1\t2\n",
    "read_datras": "RecordType,Year,HaulNo,LngtCode,LngtClass,HLNoAtLngt\n"
    "HL,2020,1,1,30,5\nHL,2020,2,0,305,2\n",
}
READERS = {
    "read_lengths": lambda file: lfa.read_lengths(file, length_is="individual"),
    "read_indices": lfa.read_indices,
    "read_at_age": lfa.read_at_age,
    "read_lowestoft": lfa.read_lowestoft,
    **{name: getattr(lfa, name) for name in FILES},
}


@pytest.mark.parametrize("right", FILES)
def test_each_format_is_named_by_every_other_reader(saved, right):
    file = saved(FILES[right])
    for name, reader in READERS.items():
        if name != right:
            with pytest.raises(InputError, match=rf"\b{right}\b"):
                reader(file)


def test_a_format_is_still_read_as_a_plain_table_if_its_columns_are_named(saved):
    file, columns = saved(FILES["read_medits"]), {"count": "NBLON"}
    assert lfa.read_lengths(file, length_is="lower", columns=columns).counts.sum() == 7
