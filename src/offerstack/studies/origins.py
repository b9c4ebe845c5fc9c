"""Tell the user when a study uses generated data."""

from offerstack.data_contracts.model import Table
from offerstack.sources.generated import GENERATED_NOTE, ORIGIN
from offerstack.store import Store


def generated_notes(store: Store, study: str, intervals: Table) -> list[str]:
    """A note, if any interval that the study has in this table is generated."""
    found = store.query(
        f"FROM market.intervals SEMI JOIN (FROM {intervals.qualified} WHERE study = ?) "
        "USING (case_id, interval_start) WHERE origin = ? LIMIT 1",
        [study, ORIGIN],
    )
    return [GENERATED_NOTE] if found.height else []
