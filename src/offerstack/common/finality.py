"""How final one of the Authority's files is, as its name tells."""

import re
from enum import IntEnum


class Finality(IntEnum):
    """Of two files that cover a day, the higher is the better. Monthly files hold final prices."""

    INCOMPLETE = 0
    PROVISIONAL = 1
    INTERIM = 2
    MONTHLY = 3
    FINAL = 4


_MARKS = {
    Finality.INCOMPLETE: r"incomplete",
    Finality.PROVISIONAL: r"_p(?![a-z0-9])|provisional",
    Finality.INTERIM: r"_[it](?![a-z0-9])|interim",
    Finality.MONTHLY: r"(?<!\d)(19|20)\d\d(0[1-9]|1[0-2])_",
}


def finality_of(name: str) -> Finality:
    """The lowest finality whose mark is in a file's name. A name with no mark is final."""
    found = (finality for finality, mark in _MARKS.items() if re.search(mark, name.lower()))
    return min(found, default=Finality.FINAL)
