"""The settings of a policy study, and their checks against the store."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Self

import polars as pl
from pydantic import model_validator

from offerstack.common.errors import InputError
from offerstack.common.names import SettingError, nearest
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.solver.select import SolverName
from offerstack.store import Store, rows
from offerstack.store.inputs import StoredInterval, as_frame
from offerstack.strategy.participant import Participant
from offerstack.strategy.parties import Consumer, Generator, Limits
from offerstack.studies.half_hours import half_hours, when
from offerstack.studies.kind import StudySettings
from offerstack.studies.licence import require_licence
from offerstack.studies.policy.policies import Solve, list_policies
from offerstack.studies.policy.scenarios import Noise, Scenarios
from offerstack.studies.policy.study import PolicyStudy
from offerstack.studies.unread import require_read


class PolicySettings(StudySettings):
    KIND: ClassVar[str] = "policy"
    TABLES: ClassVar[tuple[str, ...]] = ("consumer", "generator")

    consumer: Consumer | None = None
    generator: Generator | None = None
    limits: Limits = Limits()
    scenarios: Scenarios
    solve: Solve = Solve()

    @model_validator(mode="after")
    def _has_one_party(self) -> Self:
        if (self.consumer is None) == (self.generator is None):
            raise ValueError("consumer: give exactly one of [consumer] and [generator]")
        return self

    def prepare(self, store: Store, solver: SolverName | None) -> PolicyStudy:
        draws = self.scenarios.draws(half_hours(store))
        names = _Names(store, list(dict.fromkeys(draw.stored for draw in draws)))
        participant = self._participant(names)
        if self.scenarios.noise:
            _check_noise(self.scenarios.noise, participant, names)
        options = self.solve.options(solver)
        train = [draw for draw in draws if draw.split == "train"]
        policies = list(list_policies(participant, self.solve, options, self.scenarios, train))
        require_read(store, names.intervals)
        require_licence(store, names.intervals, options.solver)
        plants = self.generator.plants if self.generator else ()
        notes = [note for p in plants if p.node for note in names.placement_notes(p.offer, p.node)]
        return PolicyStudy(
            store,
            self.name,
            self.scenarios.seed,
            participant,
            options.solver,
            draws,
            policies,
            notes,
        )

    def _participant(self, names: "_Names") -> Participant:
        if self.consumer:
            for number, site in enumerate(self.consumer.sites, 1):
                names.require_node(site.node, f"consumer.sites[{number}].node")
            return self.consumer.participant(self.limits)
        assert self.generator
        nodes = {}
        for number, plant in enumerate(self.generator.plants, 1):
            key = f"generator.plants[{number}]"
            nodes[plant.offer] = plant.node or names.node_of(plant.offer, f"{key}.offer")
            names.require_node(nodes[plant.offer], f"{key}.{'node' if plant.node else 'offer'}")
        for number, contract in enumerate(self.generator.contracts, 1):
            names.require_node(contract.node, f"generator.contracts[{number}].node")
        try:
            return self.generator.participant(self.limits, nodes)
        except InputError as error:
            raise SettingError(f"generator.{error}") from None


class _Names:
    """The nodes, offers and bids of a study's intervals."""

    def __init__(self, store: Store, intervals: Sequence[StoredInterval]) -> None:
        self.intervals = intervals
        with store.read() as connection:
            self.nodes, self.offers, self.bids = (
                rows.select(connection, CASE_TABLES[name], as_frame(intervals))
                for name in ("nodes", "offers", "bids")
            )

    def require_node(self, node: str, key: str) -> None:
        holders = set(self.nodes.filter(node=node).select(INTERVAL_KEY).iter_rows())
        if not holders:
            raise SettingError(
                f"{key}: no node {node!r}; {nearest(node, self.nodes['node'].unique().sort())}"
            )
        if lacking := [each for each in self.intervals if each.interval[:2] not in holders]:
            raise SettingError(
                f"{key}: {len(lacking)} half hour(s) have no node {node!r}, the first at "
                f"{when(lacking[0].interval)}; leave them out of the scenarios"
            )

    def node_of(self, offer: str, key: str) -> str:
        nodes = self.offers.filter(offer=offer)["node"].unique().sort()
        if nodes.is_empty():
            hint = nearest(offer, self.offers["offer"].unique().sort())
            raise SettingError(f"{key}: no offer {offer!r}; {hint}. For a new unit, give its node")
        if len(known := nodes.drop_nulls()) != 1:
            places = " and ".join(known) or "no node"
            raise SettingError(f"{key}: {offer!r} is recorded at {places}; give the plant's node")
        return str(known.item())

    def placement_notes(self, offer: str, node: str) -> Iterator[str]:
        """Notes for a plant given with a node, in case its offer name or its node is mistyped."""
        places = set(self.offers.filter(offer=offer)["node"].drop_nulls())
        if places and node not in places:
            yield f"note: {offer} is moved from {' and '.join(sorted(places))} to {node}."
        neighbours = sorted(set(self.offers.filter(node=node)["offer"]))
        if neighbours and offer not in self.offers["offer"]:
            yield f"note: {offer} is a new unit, beside the recorded {', '.join(neighbours)}."


def _check_noise(noise: Noise, participant: Participant, names: _Names) -> None:
    bidding = set(names.bids.filter("is_dispatchable", ~pl.col("is_difference"))["node"])
    bidding |= {axis.node for axis in participant.axes if axis.sign < 0}
    for node in noise.nodes:
        names.require_node(node, "scenarios.noise.nodes")
        if node in bidding:
            raise SettingError(
                f"scenarios.noise.nodes: a bid replaces the demand at {node!r}, so noise would "
                f"do nothing there; {nearest(node, sorted(set(names.nodes['node']) - bidding))}"
            )
