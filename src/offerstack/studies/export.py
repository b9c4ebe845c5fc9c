"""A study's stacks as CSV."""

import json

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.names import nearest
from offerstack.common.spreadsheets import protected
from offerstack.data_contracts.studies import POLICY_TRANCHES
from offerstack.store import Store


def stacks_csv(store: Store, study: str, policy: str | None = None) -> str:
    """The tranches of one policy, or of all policies, as CSV.

    There is a column `reserve_class` only if the study has stacks in both classes. Text that a
    spreadsheet could take for a formula, number or date gets a leading apostrophe.
    """
    tranches = stored_tranches(store, study, policy)
    settings = store.query("SELECT settings FROM meta.studies WHERE study = ?", [study]).item()
    parties = filter(None, map(json.loads(settings).get, ("consumer", "generator")))
    classes = [party.get("reserve_class") for party in parties]
    if len({each for own in classes for each in (own if isinstance(own, list) else [own])}) < 2:
        tranches = tranches.drop("reserve_class", strict=False)
    return protected(tranches).write_csv()


def stored_tranches(store: Store, study: str, policy: str | None) -> pl.DataFrame:
    """A study's rows of results.policy_tranches, or an `InputError` that says why it has none."""
    studies = store.query("SELECT study FROM meta.studies")["study"].to_list()
    if study not in studies:
        raise InputError(f"{store.path}: no study {study!r}; {nearest(study, studies)}")
    # A store of an older format is read as it is, without the column reserve_class.
    tranches = store.query("FROM results.policy_tranches WHERE study = ?", [study])
    tranches = tranches.sort(name for name in POLICY_TRANCHES.key if name in tranches)
    if tranches.is_empty():
        raise InputError(
            f"{store.path}: study {study!r} has no stacks: it is not a policy study, or none of "
            "its policies has any. `offerstack sql` exports other results"
        )
    if policy is None:
        return tranches
    policies = tranches["policy_id"].unique().to_list()
    if policy not in policies:
        listed = store.query("SELECT policy_id FROM results.policies WHERE study = ?", [study])
        if policy in listed["policy_id"]:
            raise InputError(
                f"{store.path}: study {study!r} has no stacks for a policy {policy!r}: they are "
                "empty, or differ by half hour, or it failed. These have some: "
                f"{', '.join(sorted(policies))}"
            )
        raise InputError(
            f"{store.path}: study {study!r} has no stacks for a policy {policy!r}; "
            f"{nearest(policy, policies)}"
        )
    return tranches.filter(policy_id=policy)
