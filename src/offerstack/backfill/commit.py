"""Store the results that a batch's intervals lacked, and leave their other results alone."""

from collections.abc import Sequence

import polars as pl

from offerstack.backfill.solve import SolvedBatch
from offerstack.backfill.summary import Committed
from offerstack.common.frames import Tables
from offerstack.data_contracts.clearing import DISPATCH, PRICED
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.data_contracts.overhang import CO_OPTIMISED, OVERHANG, OVERHANG_TRANCHES
from offerstack.overhang.problem import TOLERANCE
from offerstack.store import Store, rows
from offerstack.store.inputs import StoredInterval, as_frame
from offerstack.store.results import write_results

#: An overhang model with one of these statuses has an answer. Any other is solved again.
_ANSWERED = ("optimal", "feasible", "infeasible")
#: Each table of overhang results, and its columns that name a model.
_MODELS = {OVERHANG: OVERHANG.key, OVERHANG_TRANCHES: OVERHANG.key, CO_OPTIMISED: CO_OPTIMISED.key}
#: The columns that state an overhang problem, as opposed to its answers.
_PROBLEM = (
    (OVERHANG, ("required_mw", "clearing_price")),
    (OVERHANG_TRANCHES, ("price", "available_mw", "forced_mw")),
)


def commit_batch(store: Store, solved: SolvedBatch, run_id: int | None = None) -> Committed:
    """Store a solved batch in one transaction.

    Another run may have stored results for the same intervals since this batch was planned. An
    interval is left as it was if its input has changed, or if it already has prices that are not
    stale and it failed to clear this time.
    """
    if not solved.tables:
        return Committed(0)
    needs, tables = solved.batch.needs, solved.tables
    needed = [each for each in solved.batch.intervals if each.interval in needs]
    with store.write() as connection:
        cleared = _cleared(tables[DISPATCH.name])
        already_priced = _cleared(rows.select(connection, DISPATCH, as_frame(needed)))
        to_store = [
            each
            for each in needed
            if each.interval[:2] in cleared
            or each.interval[:2] not in already_priced
            or needs[each.interval].is_stale
        ]
        to_replace, to_merge = to_store, []
        if already_priced:
            earlier = {t.name: rows.select(connection, t, as_frame(to_store)) for t in _MODELS}
            # Clearing again can find a different dispatch of equal cost, with different overhang
            # problems. New rows are merged with stored ones only if the problems are the same.
            unchanged_problems = (cleared & already_priced) - _with_other_problems(earlier, tables)
            same = [each for each in to_store if each.interval[:2] in unchanged_problems]
            to_merge = [each for each in same if not needs[each.interval].everything]
            to_replace = [each for each in to_store if each not in to_merge]
            missing = _rows_of(to_merge, _unanswered(earlier, tables))
            tables = _with_other_thresholds(tables, _rows_of(same, earlier))
        refused = (
            write_results(connection, to_replace, _rows_of(to_replace, tables), run_id)
            if to_replace
            else []
        )
        if to_merge:
            refused += write_results(connection, to_merge, missing, run_id, merge=True)
    return Committed(len(to_store) - len(refused), solved.licence_note)


def _cleared(dispatch: pl.DataFrame) -> set[tuple[object, ...]]:
    """The case id and start of each interval that has prices."""
    return set(dispatch.filter(pl.col("status").is_in(PRICED)).select(INTERVAL_KEY).iter_rows())


def _with_other_thresholds(fresh: Tables, stored: Tables) -> Tables:
    """The new rows, plus the stored overhang rows of any epsilon that was not solved again."""
    others = _without(stored, fresh[OVERHANG.name])
    return fresh | {name: pl.concat([fresh[name], old]) for name, old in others.items()}


def _unanswered(stored: Tables, fresh: Tables) -> Tables:
    """The fresh overhang rows of the models that have no stored answer, or a worse unproved one."""
    both = stored[CO_OPTIMISED.name].join(fresh[CO_OPTIMISED.name], CO_OPTIMISED.key, suffix="_new")
    is_cheaper = pl.col("cost_per_hour_new") < pl.col("cost_per_hour")
    bettered = both.filter(is_cheaper | (pl.col("status_new") == "optimal"))
    bettered = bettered.select(*CO_OPTIMISED.key, status=pl.lit("feasible"))
    answered = stored[OVERHANG.name].filter(pl.col("status").is_in(_ANSWERED))
    return _without(fresh, answered.join(bettered, bettered.columns, "anti"))


def _without(tables: Tables, models: pl.DataFrame) -> Tables:
    """The overhang tables, less the rows of these `models`, which are rows of `overhang`."""
    joint = models.filter(method="co_optimised")
    return {
        table.name: tables[table.name].join(
            joint if table is CO_OPTIMISED else models, key, "anti", nulls_equal=True
        )
        for table, key in _MODELS.items()
    }


def _with_other_problems(stored: Tables, fresh: Tables) -> set[tuple[object, ...]]:
    """The intervals whose new clearing gives other overhang problems than the stored one."""
    changed: set[tuple[object, ...]] = set()
    for table, columns in _PROBLEM:
        old, new = (side[table.name].filter(method="current") for side in (stored, fresh))
        both = old.join(new, on=table.key, how="full", coalesce=True, nulls_equal=True)
        gaps = ((pl.col(name) - pl.col(f"{name}_right")).abs() for name in columns)
        differs = pl.any_horizontal((gap > TOLERANCE).fill_null(True) for gap in gaps)
        changed.update(both.filter(differs).select(INTERVAL_KEY).iter_rows())
    return changed


def _rows_of(intervals: Sequence[StoredInterval], tables: Tables) -> Tables:
    chosen = as_frame(intervals)
    return {name: frame.join(chosen, on=INTERVAL_KEY, how="semi") for name, frame in tables.items()}
