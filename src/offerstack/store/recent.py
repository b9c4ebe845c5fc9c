"""Keep the cases that were loaded last, because each stage of a study asks for them again.

Loading two cases from the store takes about half as long as loading seventy.
"""

from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path

from offerstack.case import Case
from offerstack.store.database import Store
from offerstack.store.inputs import StoredInterval, shared_cases, still_current

#: A real case takes about 0.2 MB.
_MOST_KEPT = 192
_LOADED_TOGETHER = 96

_kept: OrderedDict[tuple[Path, StoredInterval], Case] = OrderedDict()


def recent_cases(
    store: Store, intervals: Sequence[StoredInterval], series: Sequence[StoredInterval] = ()
) -> list[Case]:
    """What `shared_cases` gives. If it has to load any, it also loads the next few of `series`."""
    with store.kept_open():  # Threads take turns here.
        with store.read() as connection:
            wanted = dict.fromkeys(still_current(connection, intervals))
        if missing := [each for each in wanted if (store.path, each) not in _kept]:
            following = series[series.index(missing[-1]) + 1 :] if missing[-1] in series else ()
            ahead = following[: max(_LOADED_TOGETHER - len(missing), 0)]
            listed = {e.interval: e for e in (*ahead, *missing) if (store.path, e) not in _kept}
            for case in shared_cases(store, list(listed.values())):
                _kept[store.path, listed[case.interval]] = case
        for each in wanted:
            _kept.move_to_end((store.path, each))
        cases = [_kept[store.path, each] for each in wanted]
        while len(_kept) > _MOST_KEPT:
            _kept.popitem(last=False)
    return sorted(cases, key=lambda case: (case.interval.interval_start, case.interval.case_id))
