"""The residual curves that a policy's stacks face, from the surfaces that its study stored."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC
from typing import get_args

import polars as pl

from offerstack.case import Interval
from offerstack.common.errors import InputError
from offerstack.report.queries import Reader
from offerstack.solver.program import Floats
from offerstack.solver.select import SolverName
from offerstack.store.inputs import StoredInterval
from offerstack.strategy.participant import Participant
from offerstack.strategy.parties import participant_of
from offerstack.strategy.surfaces.response import SurfaceResponder
from offerstack.strategy.surfaces.surface import Surface
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.records import stacks_of
from offerstack.studies.policy.scenarios import Draw
from offerstack.studies.policy.settings import PolicySettings

#: The MW and prices at the corners of a staircase.
Curve = tuple[Floats, Floats]
#: A stack's node, and its class of reserve or None for energy.
StackKey = tuple[str, str | None]

MOST_CURVES = 40


def residual_curves(
    reader: Reader, study: str, settings: PolicySettings, tranches: pl.DataFrame
) -> dict[StackKey, list[Curve]]:
    """For each stack, the curves of training scenarios, given the policy's other stacks."""
    try:
        participant = _participant(reader, study, settings)
    except InputError:
        # A block has no surfaces, or corrected data removed the scenarios that gave the nodes.
        return {key: [] for key in tranches.select("node", "reserve_class").rows()}
    stacks = stacks_of(participant, tranches)
    curves: dict[StackKey, list[Curve]] = {(a.node, a.reserve_class): [] for a in participant.axes}
    for surface in _surfaces(reader, study, settings, participant):
        responder = SurfaceResponder(surface, participant)
        for position, axis in enumerate(participant.axes):
            residual = responder.residual(stacks, position)
            curve = residual.steps.repeat(2)[1:-1], axis.sign * residual.shadow_price.repeat(2)
            curves[axis.node, axis.reserve_class].append(curve)
    return curves


def _participant(reader: Reader, study: str, settings: PolicySettings) -> Participant:
    generator = settings.generator
    offers = [offer for _, offer in generator.named_offers()] if generator else []
    nodes = dict(reader.run("offer_nodes", study=study, offers=offers).rows()) if offers else {}
    return participant_of(generator, settings.consumer, settings.limits, nodes, {})


def _surfaces(
    reader: Reader, study: str, settings: PolicySettings, participant: Participant
) -> Iterator[Surface]:
    """Yield the stored full-physics surface of each training scenario that is drawn.

    A surface's hash includes the solver, and `--solver` may have overridden the study file's, so
    the hash of every solver is tried.
    """
    policies = [
        Policy("stochastic", participant, "surface", replace(options, physics="full"))
        for options in map(settings.solve.options, get_args(SolverName))
    ]
    draws = _draws(reader, study, settings)
    hashes = [[policy.surface_hash(draw) for policy in policies] for draw in draws]
    stored = reader.query(
        "SELECT input_hash, surface FROM meta.surfaces "
        "WHERE input_hash IN (SELECT unnest($hashes::VARCHAR[]))",
        hashes=[hash for alike in hashes for hash in alike],
    )
    found = dict(stored.rows())
    for alike in hashes:
        if data := next((found[hash] for hash in alike if hash in found), None):
            yield Surface.from_bytes(data)


def _draws(reader: Reader, study: str, settings: PolicySettings) -> Iterator[Draw]:
    noise, seed = settings.scenarios.noise, settings.scenarios.seed
    scenarios = reader.run("drawn_scenarios", study=study, most=MOST_CURVES)
    for case_id, start, day, period, content_hash, number in scenarios.rows():
        stored = StoredInterval(Interval(case_id, start.astimezone(UTC), day, period), content_hash)
        plain = Draw("train", stored, 0, 1.0, half_hour_ramps=settings.scenarios.half_hour_ramps)
        draws = noise.added(plain, seed) if noise else [plain]
        yield from (draw for draw in draws if draw.number == number)
