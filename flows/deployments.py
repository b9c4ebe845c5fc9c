"""Register the deployments with a Prefect server, and run what it schedules."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from inspect import signature
from typing import Any, cast
from uuid import UUID

from prefect import Flow, get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import TerminationSignal
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from offerstack.data_contracts.model import TIME_ZONE
from offerstack.flows.scheduled import catch_up, date_range, study_file


def deployments(cron: str, settings: Mapping[str, object]) -> list[RunnerDeployment]:
    """The three deployments of deploy/prefect.yaml.

    Each takes, as its default parameters, those of the `settings` that its flow accepts.
    """

    def deployed(flow: Flow[..., Any], name: str, when: Schedule | None = None) -> RunnerDeployment:
        accepted = signature(flow.fn).parameters
        deployment = flow.to_deployment(
            name,
            schedule=when,
            paused=False,
            parameters={key: value for key, value in settings.items() if key in accepted},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        return cast(RunnerDeployment, deployment)  # It is a coroutine only in async code.

    return [
        deployed(catch_up, "nightly", Cron(cron, timezone=TIME_ZONE)),
        deployed(date_range, "backfill"),
        deployed(study_file, "study"),
    ]


def serve_deployments(cron: str, settings: Mapping[str, object]) -> None:
    """Catch up at once, then run one flow at a time until stopped, and then pause the schedule."""
    runner = Runner(limit=1, pause_on_shutdown=True)
    ids = {each.name: runner.add_deployment(each) for each in deployments(cron, settings)}
    # Prefect schedules no run for a night on which the deployment was paused or the server down.
    with get_client(sync_client=True) as client:
        client.create_flow_run_from_deployment(cast(UUID, ids["nightly"]))
    with suppress(KeyboardInterrupt, TerminationSignal):
        asyncio.run(runner.start())
