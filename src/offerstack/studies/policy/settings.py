"""The settings of a policy study, and their checks against the store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import polars as pl
from pydantic import model_validator

from offerstack.common.errors import InputError
from offerstack.common.names import SettingError, nearest
from offerstack.common.settings import refuse_repeats
from offerstack.data_contracts import CASE_TABLES
from offerstack.solver.select import SolverName
from offerstack.store import Store, rows
from offerstack.store.inputs import StoredInterval, as_frame
from offerstack.strategy.assets.load import LoadAsset
from offerstack.strategy.generalising import Generalise
from offerstack.strategy.mip import FORMULATIONS
from offerstack.strategy.participant import Participant
from offerstack.strategy.parties import Battery, Consumer, Generator, Limits, participant_of
from offerstack.strategy.stacks import Stacks
from offerstack.studies.coupled import checks, preparing
from offerstack.studies.half_hours import half_hours
from offerstack.studies.kind import StudySettings, Work
from offerstack.studies.licence import require_licence
from offerstack.studies.policy.advice import advice, capacity_notes
from offerstack.studies.policy.available import recorded_capacities
from offerstack.studies.policy.given import Given, read_stacks
from offerstack.studies.policy.policies import Solve, list_policies
from offerstack.studies.policy.price_files import beside, priced_for, with_prices
from offerstack.studies.policy.scenarios import Noise, Scenarios
from offerstack.studies.policy.study import PolicyStudy
from offerstack.studies.policy.usable import IntervalChecks
from offerstack.studies.unread import require_read

_PARTIES = ("consumer", "generator")


@dataclass(frozen=True)
class CheckedParty:
    """A participant that fits the store, with its given stacks and any notes for the user."""

    participant: Participant
    given: dict[str, Stacks]
    notes: list[str]
    names: "_Names"


class ParticipantSettings(StudySettings):
    """The keys that policy studies and back-tests share."""

    consumer: Consumer | None = None
    generator: Generator | None = None
    battery: Battery | None = None
    limits: Limits = Limits()
    given: tuple[Given, ...] = ()
    solve: Solve = Solve()

    @model_validator(mode="after")
    def _has_one_party(self) -> Self:
        if self.battery and (self.consumer or self.generator):
            raise ValueError("battery: it is studied alone; leave out [consumer] and [generator]")
        if not (self.consumer or self.generator or self.battery):
            raise ValueError("consumer: give [consumer], [generator] or both, or else [battery]")
        if not (generator := self.generator):
            return self
        if not (self.consumer or generator.plants or generator.blocks):
            raise ValueError(
                "generator.plants: there is no stack to choose; give a plant, a block or [consumer]"
            )
        if (generator.blocks or generator.as_recorded) and self.solve.method in FORMULATIONS:
            raise ValueError(
                f"solve.method: the MIP {self.solve.method!r} cannot have blocks or units as "
                "recorded. Leave out the method"
            )
        return self

    @property
    def coupled_key(self) -> str | None:
        """The key that links each half hour to the next: a battery, or a daily total."""
        return checks.coupled_key(self)

    @property
    def coupled_policies(self) -> tuple[str, ...]:
        """The policies that it can have, and has by default, if it has such a key."""
        return "fixed_quantity", "clairvoyant"

    @property
    def capacities_known_by(self) -> date:
        """The last day whose record gives a block's stations their capacity."""
        return date.max

    @model_validator(mode="after")
    def _names_its_stacks(self) -> Self:
        refuse_repeats((each.name for each in self.given), "given.name")
        if "given" in self.solve.policies and not self.given:
            raise ValueError("solve.policies: it lists given, but there is no [[given]] table")
        return self

    def with_files(self, folder: Path) -> Self:
        parties = {key: with_prices(getattr(self, key), folder, key) for key in _PARTIES}
        given = tuple(
            Given(name=each.name, file=str(beside(folder, each.file, f"given[{number}]")))
            for number, each in enumerate(self.given, 1)
        )
        solve = self.solve
        if self.coupled_key and "policies" not in solve.model_fields_set:
            solve = solve.model_copy(update={"policies": self.coupled_policies})
        return self.model_copy(update={**parties, "given": given, "solve": solve})

    def checked_party(
        self, store: Store, intervals: Sequence[StoredInterval], solver: SolverName | None
    ) -> CheckedParty:
        """Check the participant against the intervals that the study uses."""
        names = _Names(store, intervals)
        participant = priced_for(self._participant(names), [each.interval for each in intervals])
        given = {each.name: read_stacks(Path(each.file), participant) for each in self.given}
        require_read(store, intervals)
        require_licence(store, intervals, self.solve.options(solver).solver)
        plants = self.generator.plants if self.generator else ()
        notes = [note for p in plants if p.node for note in names.placement_notes(p.offer, p.node)]
        notes += capacity_notes(self.generator.blocks if self.generator else (), participant)
        notes += advice(store, intervals, participant)
        if "recorded" in self.solve.policies:
            notes += self._check_recorded(names)
        return CheckedParty(participant, given, notes, names)

    def participant_in(self, store: Store, intervals: Sequence[StoredInterval]) -> Participant:
        """The participant, with its plants at the nodes where these intervals have them."""
        return self._participant(_Names(store, intervals))

    def _check_recorded(self, names: "_Names") -> list[str]:
        """Refuse a plant that was recorded elsewhere, and note any asset that has no record."""
        sites = self.consumer.sites if self.consumer else ()
        new = [f"the load added at {site.node}" for site in sites if site.adds_load]
        for number, plant in enumerate(self.generator.plants if self.generator else (), 1):
            places = names.places_of(plant.offer)
            if plant.node and (others := places - {plant.node}):
                raise SettingError(
                    f"generator.plants[{number}].node: {plant.offer!r} is recorded at "
                    f"{min(others)}, so the policy recorded cannot be valued at {plant.node}. "
                    "Leave out the node, or that policy"
                )
            if not places:
                new.append(plant.offer)
        return [
            f"note: {each} has no record, so the policy recorded gives it 0 MW." for each in new
        ]

    def _participant(self, names: "_Names") -> Participant:
        if self.battery:
            names.require_node(self.battery.node, "battery.node")
            return self.battery.participant(self.limits)
        for key in _PARTIES:
            party = getattr(self, key)
            for number, contract in enumerate(party.contracts if party else (), 1):
                names.require_node(contract.node, f"{key}.contracts[{number}].node")
        for number, site in enumerate(self.consumer.sites if self.consumer else (), 1):
            names.require_node(site.node, f"consumer.sites[{number}].node")
        nodes: dict[str, str] = {}
        sizes: dict[str, float] = {}
        if generator := self.generator:
            given = {plant.offer: plant.node for plant in generator.plants}
            for key, offer in generator.named_offers():
                place = f"generator.{key}"
                if node := given.get(offer):
                    place = f"{place.removesuffix('offer')}node"
                nodes[offer] = node or names.node_of(offer, place, is_plant=offer in given)
                names.require_node(nodes[offer], place)
            sizes = recorded_capacities(
                names.store, names.intervals, generator.stations, self.capacities_known_by
            )
        try:
            return participant_of(generator, self.consumer, self.limits, nodes, sizes)
        except InputError as error:
            raise SettingError(str(error)) from None


class PolicySettings(ParticipantSettings):
    KIND: ClassVar[str] = "policy"
    TABLES: ClassVar[tuple[str, ...]] = _PARTIES
    WORKER_MODULES: ClassVar[tuple[str, ...]] = (
        "offerstack.studies.policy.simulating",
        "offerstack.solver.simplex.session",
        "offerstack.strategy.surfaces.policies",
    )

    scenarios: Scenarios
    generalise: Generalise | None = None

    @model_validator(mode="after")
    def _can_generalise(self) -> Self:
        if self.generalise and self.solve.method not in ("auto", "surface"):
            raise ValueError(
                f"generalise: works only with the surface method, and solve.method is the MIP "
                f"{self.solve.method!r}. Leave out one or the other"
            )
        return self

    @model_validator(mode="before")
    @classmethod
    def _has_no_battery(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("battery") is not None:
            raise ValueError("battery: its charge carries on, so give [backtest], not [scenarios]")
        return data

    @model_validator(mode="after")
    def _suits_its_total(self) -> Self:
        if self.coupled_key:
            checks.check_scenarios(self)
        return self

    def prepare(self, store: Store, solver: SolverName | None) -> Work:
        if key := self.coupled_key:
            return preparing.known_days(self, key, store, solver)
        draws = self.scenarios.draws(half_hours(store))
        party = self.checked_party(store, list(dict.fromkeys(d.stored for d in draws)), solver)
        participant, nodes = party.participant, party.participant.needed_nodes
        if self.scenarios.noise:
            _check_noise(self.scenarios.noise, participant, party.names)
            nodes |= dict.fromkeys(self.scenarios.noise.nodes, True)
        options = self.solve.options(solver)
        self.scenarios.check_sizes(sum(draw.split == "train" for draw in draws))
        return PolicyStudy(
            store,
            self.name,
            self.scenarios.seed,
            participant,
            options.solver,
            draws,
            partial(
                list_policies,
                participant,
                self.solve,
                options,
                self.scenarios,
                party.given,
                generalise=self.generalise,
            ),
            IntervalChecks(store, nodes, options.solver),
            party.notes,
        )


class _Names:
    """The nodes, offers and bids of a study's intervals."""

    def __init__(self, store: Store, intervals: Sequence[StoredInterval]) -> None:
        self.store, self.intervals = store, intervals
        columns = {
            "nodes": "node",
            "offers": "offer, node",
            "bids": "node, is_dispatchable, is_difference",
        }
        with store.read() as connection, rows.registered(connection, "chosen", as_frame(intervals)):
            self.nodes, self.offers, self.bids = (
                connection.sql(
                    f"SELECT DISTINCT {names} FROM {CASE_TABLES[table].qualified} "
                    "SEMI JOIN chosen USING (case_id, interval_start)"
                ).pl()
                for table, names in columns.items()
            )

    def require_node(self, node: str, key: str) -> None:
        if node not in self.nodes["node"]:
            raise SettingError(
                f"{key}: no node {node!r}; {nearest(node, self.nodes['node'].unique().sort())}"
            )

    def places_of(self, offer: str) -> set[str]:
        return set(self.offers.filter(offer=offer)["node"].drop_nulls())

    def node_of(self, offer: str, key: str, *, is_plant: bool) -> str:
        nodes = self.offers.filter(offer=offer)["node"].unique().sort()
        if nodes.is_empty():
            hint = nearest(offer, self.offers["offer"].unique().sort())
            hint += ". For a new unit, give its node" if is_plant else ""
            raise SettingError(f"{key}: no offer {offer!r}; {hint}")
        if len(known := nodes.drop_nulls()) != 1:
            places = " and ".join(known) or "no node"
            remedy = "give the plant's node" if is_plant else "it must have one node"
            raise SettingError(f"{key}: {offer!r} is recorded at {places}; {remedy}")
        return str(known.item())

    def placement_notes(self, offer: str, node: str) -> Iterator[str]:
        """Notes for a plant given with a node, in case its offer name or its node is mistyped."""
        places = self.places_of(offer)
        if places and node not in places:
            yield f"note: {offer} is moved from {' and '.join(sorted(places))} to {node}."
        neighbours = sorted(set(self.offers.filter(node=node)["offer"]))
        if neighbours and offer not in self.offers["offer"]:
            yield f"note: {offer} is a new unit, beside the recorded {', '.join(neighbours)}."


def _check_noise(noise: Noise, participant: Participant, names: _Names) -> None:
    bidding = set(names.bids.filter("is_dispatchable", ~pl.col("is_difference"))["node"])
    sites = (asset for asset in participant.assets if isinstance(asset, LoadAsset))
    bidding |= {site.axes[0].node for site in sites if not site.adds_load}
    for node in noise.nodes:
        names.require_node(node, "scenarios.noise.nodes")
        if node in bidding:
            raise SettingError(
                f"scenarios.noise.nodes: a bid replaces the demand at {node!r}, so noise would "
                f"do nothing there; {nearest(node, sorted(set(names.nodes['node']) - bidding))}"
            )
