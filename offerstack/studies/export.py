"""A study's stacks as CSV."""

import re

import polars as pl

from offerstack.data_contracts.studies import POLICY_TRANCHES
from offerstack.errors import InputError
from offerstack.store import Store
from offerstack.store.studies import study_rows
from offerstack.studies.mistakes import nearest

#: Text that a spreadsheet could take for a formula, a number, a date or a truth value.
_NOT_PLAIN = re.compile(
    r"[\W\d]|(true|false)$"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d[-\d/ ]*$",
    re.IGNORECASE,
)


def stacks_csv(store: Store, study: str, policy: str | None = None) -> str:
    """The tranches of one policy, or of all. Text that is not plain gets a leading apostrophe."""
    studies = store.query("SELECT study FROM meta.studies")["study"].to_list()
    if study not in studies:
        raise InputError(f"{store.path}: no study {study!r}; {nearest(study, studies)}")
    tranches = study_rows(store, POLICY_TRANCHES, study)
    if policy is not None:
        policies = tranches["policy_id"].unique().to_list()
        if policy not in policies:
            raise InputError(
                f"{store.path}: study {study!r} has no stacks for a policy {policy!r}; "
                f"{nearest(policy, policies)}"
            )
        tranches = tranches.filter(policy_id=policy)
    return tranches.with_columns(pl.col(pl.String).map_elements(_as_text, pl.String)).write_csv()


def _as_text(cell: str) -> str:
    return f"'{cell}" if _NOT_PLAIN.match(cell) else cell
