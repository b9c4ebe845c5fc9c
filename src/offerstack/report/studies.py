"""A study's part of a report: charts for a policy study or a back-test, or else its tables."""

from collections.abc import Iterator

from offerstack.case import Interval
from offerstack.market.dispatch import UNPROVED
from offerstack.report.backtests import backtest_panels
from offerstack.report.conduct import conduct_panel
from offerstack.report.panels import MOST_ROWS, Panel, Part
from offerstack.report.profit import profit_panels
from offerstack.report.queries import Reader, generated_warning, shortened
from offerstack.report.stacks import stacks_panel
from offerstack.sql import scripts
from offerstack.studies.backtest.settings import BacktestSettings
from offerstack.studies.policy.settings import PolicySettings
from offerstack.studies.policy.summary import beaten, generalised, remarked
from offerstack.studies.policy.usable import left_out


def study_part(reader: Reader, study: str) -> Part:
    kind, settings, outcome = reader.query(
        "SELECT kind, studies.settings, outcome "
        "FROM meta.studies LEFT JOIN meta.runs USING (run_id) WHERE study = $study",
        study=study,
    ).row(0)
    warnings = generated_warning(reader.run("study_origins", study=study))
    if outcome != "done":
        warnings.append(f"Its last run is recorded as {outcome}, so results may be missing.")
    if kind == PolicySettings.KIND:
        policies = reader.run("policies", study=study)
        failed, missing = policies.select("has_failed", "failed_simulations").sum().row(0)
        if failed or missing:
            warnings.append(
                f"{failed:,} of {policies.height:,} policies failed, and {missing:,} "
                "simulation(s) failed or are missing."
            )
        if unproved := policies["unproved"].sum():
            warnings.append(
                f"In {unproved:,} simulation(s) {UNPROVED}. They count in every figure."
            )
        warnings += _cautions(reader, study)
        panels = []
        if policies.height:
            table = reader.with_headings(
                policies.drop("has_failed", "unproved"), "policies", "policy_summary"
            )
            parsed = PolicySettings.model_validate_json(settings)
            panels = [
                stacks_panel(reader, study, parsed),
                *profit_panels(reader, study),
                Panel("Policies", list(generalised(parsed.generalise)), table=table),
            ]
            if parsed.generator and (parsed.generator.plants or parsed.generator.blocks):
                panels.append(conduct_panel(reader, study))
    elif kind == BacktestSettings.KIND:
        panels, lacking = backtest_panels(reader, study)
        warnings += lacking
    else:
        panels = list(_tables(reader, study))
    empty = Panel("", ["This study has no results. Run it with offerstack study run."])
    return Part(f"Study: {study}", panels or [empty], warnings)


def _cautions(reader: Reader, study: str) -> Iterator[str]:
    """What the study's summary said of its results."""
    shortfalls = reader.connection.sql(scripts("studies")["beaten_policies"], params=[study])
    yield from beaten(shortfalls.pl())
    unusable = reader.query(
        "SELECT case_id, interval_start, trading_date, trading_period, left_out_because "
        "FROM meta.study_intervals WHERE study = $study AND left_out_because IS NOT NULL",
        study=study,
    )
    yield from left_out({Interval(*row[:-1]): row[-1] for row in unusable.rows()})
    simulated = reader.query(
        "SELECT DISTINCT policy_id, case_id, interval_start, draw, message "
        "FROM results.simulations WHERE study = $study AND message IS NOT NULL",
        study=study,
    )
    yield from (f"In {sentence}" for sentence in remarked(simulated["message"]))


def _tables(reader: Reader, study: str) -> Iterator[Panel]:
    """Each view and table that holds rows under the study's name."""
    for name, comment in reader.run("study_relations").rows():
        quoted = name.replace('"', '""')
        ours = f'FROM results."{quoted}" WHERE study = $study'
        counts = reader.query(f"SELECT count(*) {ours}", study=study)
        if not (total := counts.item()):
            continue
        rows = reader.query(
            f"SELECT * EXCLUDE study {ours} ORDER BY ALL LIMIT {MOST_ROWS}", study=study
        )
        notes = [comment.split(" Key: ")[0], *shortened(total, f"results.{name}")]
        if "status" in rows.columns:
            statuses = reader.query(
                f"SELECT status, count(*) {ours} GROUP BY ALL ORDER BY ALL", study=study
            )
            notes.append(f"Rows: {', '.join(f'{n:,} {status}' for status, n in statuses.rows())}.")
        yield Panel(f"results.{name}", notes, table=reader.with_headings(rows, name))
