"""A study's stacks as CSV."""

from offerstack.common.errors import InputError
from offerstack.common.names import nearest
from offerstack.common.spreadsheets import protected
from offerstack.data_contracts.studies import POLICY_TRANCHES
from offerstack.store import Store
from offerstack.store.studies import study_rows


def stacks_csv(store: Store, study: str, policy: str | None = None) -> str:
    """The tranches of one policy, or of all policies, as CSV.

    Text that a spreadsheet could take for a formula, number or date gets a leading apostrophe.
    """
    studies = store.query("SELECT study FROM meta.studies")["study"].to_list()
    if study not in studies:
        raise InputError(f"{store.path}: no study {study!r}; {nearest(study, studies)}")
    tranches = study_rows(store, POLICY_TRANCHES, study)
    if tranches.is_empty():
        raise InputError(
            f"{store.path}: study {study!r} has no stacks: it is not a policy study, or none of "
            "its policies has any. `offerstack sql` exports other results"
        )
    if policy is not None:
        policies = tranches["policy_id"].unique().to_list()
        if policy not in policies:
            raise InputError(
                f"{store.path}: study {study!r} has no stacks for a policy {policy!r}; "
                f"{nearest(policy, policies)}"
            )
        tranches = tranches.filter(policy_id=policy)
    return protected(tranches).write_csv()
