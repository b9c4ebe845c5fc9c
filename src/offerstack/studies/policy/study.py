"""The stages of a policy study. Each does only the work that the store does not yet hold."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import polars as pl

from offerstack.case import Interval
from offerstack.common.errors import InputError
from offerstack.common.frames import schema
from offerstack.data_contracts.coupled import DAYS
from offerstack.data_contracts.studies import (
    CLAIRVOYANT_PLANS,
    POLICIES,
    POLICY_TRANCHES,
    SHARED_WORK,
    SIMULATIONS,
    STUDY_SCENARIOS,
)
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.studies import Ledger, hash_keys, shared_work, study_rows
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.participant import Participant
from offerstack.studies.conduct import conduct_lines
from offerstack.studies.hashing import input_hash
from offerstack.studies.kind import Job, Stage, Summary
from offerstack.studies.policy import jobs, records
from offerstack.studies.policy.forecasting import Forecasting, templates_for
from offerstack.studies.policy.jobs import Failure, ScenarioCases, TimedPlan, batches
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.price_files import prices_in, varies, without_prices
from offerstack.studies.policy.scenarios import Draw
from offerstack.studies.policy.shared_surfaces import SharedSurfaces
from offerstack.studies.policy.simulating import (
    CLAIRVOYANT,
    RECORDED,
    Rows,
    ScenarioSimulations,
    Submission,
    simulate_scenarios,
)
from offerstack.studies.policy.summary import WorkCounts, summarise
from offerstack.studies.policy.usable import IntervalChecks, left_out

#: A simulation with one of these statuses is finished. The next run tries any other again.
_ANSWERED = ("optimal", "feasible", "infeasible")
_SCENARIO = ("split", "case_id", "interval_start", "draw")
_SIMULATION = ("policy_id", *_SCENARIO, "input_hash")
#: The most scenarios whose plans and simulations are held in memory at once.
_PAGE = 480

_Key = tuple[object, ...]


@dataclass
class PolicyStudy:
    store: Store
    name: str
    seed: int
    participant: Participant
    solver: SolverName
    draws: Sequence[Draw]
    #: The policies to make from the usable part of the training set.
    policies_from: Callable[[Sequence[Draw]], Sequence[Policy]]
    checks: IntervalChecks
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        self._counts = WorkCounts()
        self.policies: Sequence[Policy] = ()
        self._is_finished = False
        self._surfaces = SharedSurfaces(self.store, self.solver)
        # Why any of the clairvoyant's plans failed, by input hash.
        self._failures: dict[str, Failure] = {}

    @property
    def _clairvoyant(self) -> Policy | None:
        return next((policy for policy in self.policies if policy.kind == CLAIRVOYANT), None)

    def needs_workers(self, study: str) -> bool:
        if not self.checks.have_passed(study, self.draws):
            return True
        self._leave_out_unusable()
        stored, kept = self._stored_policies()
        if not len(stored) == len(kept) == len(self.policies) or self._draws_without_plans():
            return True
        self._is_finished = not any(any(page) for page in self._simulation_pages())
        return not self._is_finished

    def stages(self, ledger: Ledger, force: bool) -> Iterator[Stage]:
        ledger = ledger.resting_on(list({draw.stored for draw in self.draws}))
        yield self.checks.stage(ledger, self.draws, force)
        self._leave_out_unusable()
        waiting = self._remove_stale(ledger, force)
        if self._is_finished and not waiting:
            return
        self._remove_stale_simulations(ledger)
        unplanned = self._draws_without_plans()
        yield self._surface_stage(ledger, waiting, unplanned)
        yield self._policies(ledger, [policy for policy in waiting if policy.kind != CLAIRVOYANT])
        if clairvoyant := self._clairvoyant:
            yield self._clairvoyant_plans(ledger, clairvoyant, unplanned)
            if clairvoyant in waiting:
                train = clairvoyant.sample
                solved = records.mean_plan(self._plans(train), [draw.weight for draw in train])
                self._commit_policy(ledger, (clairvoyant, solved))
        yield self._simulations(ledger)

    def summary(self) -> Summary:
        self._counts.surfaces = len(self._surfaces.built)
        with self.store.kept_open():
            found = summarise(self.store, self.name, self.policies, self.draws, self._counts)
        if any(axis.term == "generation" for axis in self.participant.axes):
            conduct = conduct_lines(self.store, self.name, [policy.id for policy in self.policies])
            found = replace(found, report="\n".join([found.report, *conduct]))
        unused = (f"note: {sentence}" for sentence in left_out(self.checks.causes))
        return replace(found, notes=(*unused, *self.notes, *found.notes))

    def _leave_out_unusable(self) -> None:
        causes = self.checks.causes
        self.draws = [draw for draw in self.draws if draw.stored.interval not in causes]
        if not (train := [draw for draw in self.draws if draw.split == "train"]):
            reasons = " ".join(left_out(causes))
            raise InputError(f"study {self.name!r}: no training half hour is usable. {reasons}")
        self.policies = self.policies_from(train)

    def _stored_policies(self) -> tuple[list[str], set[str]]:
        """The IDs of the stored policies, and of those that are finished and still wanted."""
        stored = study_rows(self.store, POLICIES, self.name)
        finished = stored.filter(pl.col("status") != "failed").select("policy_id", "input_hash")
        kept = {(p.id, p.hash) for p in self.policies} & set(finished.rows())
        return stored["policy_id"].to_list(), {id for id, _ in kept}

    def _remove_stale(self, ledger: Ledger, force: bool) -> list[Policy]:
        """Delete results that no longer match the study file, and return the policies to solve."""
        stored, kept_ids = self._stored_policies()
        if force:
            kept_ids = set()
        with ledger.entry() as entry:
            records.remove_policies(entry, [id for id in stored if id not in kept_ids])
            entry.clear(DAYS)
            entry.clear(STUDY_SCENARIOS)
            entry.add(
                STUDY_SCENARIOS,
                ({"split": d.split, **d.columns, "weight": d.weight} for d in self.draws),
            )
            entry.remove_unlisted(SIMULATIONS, STUDY_SCENARIOS, _SCENARIO)
            if force:
                entry.remove(SHARED_WORK, hash_keys(self._shared_hashes()))
        return [policy for policy in self.policies if policy.id not in kept_ids]

    def _shared_hashes(self) -> Iterator[str]:
        for policy in self.policies:
            draws = self.draws if policy.kind == CLAIRVOYANT else policy.sample
            if policy.uses_surfaces:
                yield from map(policy.surface_hash, draws)
            if policy.kind == CLAIRVOYANT:
                yield from map(policy.plan_hash, draws)

    def _surface_stage(self, ledger: Ledger, waiting: list[Policy], unplanned: list[Draw]) -> Stage:
        needs = [(p, p.sample) for p in waiting if p.kind != CLAIRVOYANT]
        needs += [(self._clairvoyant, tuple(unplanned))] if self._clairvoyant else []
        return self._surfaces.stage(ledger, needs)

    def _policies(self, ledger: Ledger, waiting: list[Policy]) -> Stage:
        longest_first = sorted(waiting, key=lambda p: (-len(p.sample), not p.uses_cases))
        work = (
            partial(jobs.solve_policy, p, *self._surfaces.inputs(p, p.sample))
            for p in longest_first
        )
        return Stage("Policies", len(waiting), work, partial(self._commit_policy, ledger))

    def _commit_policy(self, ledger: Ledger, result: tuple[Policy, TimedPlan]) -> int:
        policy, solved = result
        hashes = set(map(policy.surface_hash, policy.sample)) if policy.uses_surfaces else ()
        seconds = solved.seconds + sum(self._surfaces.built.get(hash, 0.0) for hash in hashes)
        with ledger.entry() as entry:
            records.add_policy(entry, policy, replace(solved, seconds=seconds))
        self._counts.policies += 1
        self._counts.failed_policies += isinstance(solved.plan, Failure)
        return 1

    def _draws_without_plans(self) -> list[Draw]:
        """The scenarios with no stored clairvoyant plan, taking identical markets only once."""
        if not self._clairvoyant:
            return []
        wanted = {self._clairvoyant.plan_hash(draw): draw for draw in self.draws}
        stored = set(shared_work(self.store, CLAIRVOYANT_PLANS, wanted)["input_hash"])
        return [draw for hash, draw in wanted.items() if hash not in stored]

    def _clairvoyant_plans(
        self, ledger: Ledger, clairvoyant: Policy, unplanned: list[Draw]
    ) -> Stage:
        def commit(results: list[tuple[Draw, TimedPlan]]) -> int:
            rows = []
            for draw, solved in results:
                hash = clairvoyant.plan_hash(draw)
                if isinstance(solved.plan, Failure):
                    self._failures[hash] = solved.plan
                    continue
                found = {"seconds": solved.seconds, "plan": records.plan_to_text(solved.plan)}
                rows.append({**draw.columns, "input_hash": hash, **found})
            with ledger.entry() as entry:
                entry.add(CLAIRVOYANT_PLANS, rows)
            return len(results)

        alone = replace(clairvoyant, sample=())
        work = (
            partial(jobs.solve_clairvoyant, alone, batch, *self._surfaces.inputs(alone, batch))
            for batch in batches(unplanned, is_slow=not alone.uses_surfaces)
        )
        return Stage("Clairvoyant", len(unplanned), work, commit)

    def _plans(self, draws: Sequence[Draw]) -> list[TimedPlan]:
        """The clairvoyant's plan for each scenario."""
        assert self._clairvoyant
        hashes = [self._clairvoyant.plan_hash(draw) for draw in draws]
        stored = shared_work(self.store, CLAIRVOYANT_PLANS, hashes, "plan", "seconds")
        plans = {
            hash: TimedPlan(records.plan_from_text(text), s) for hash, text, s in stored.rows()
        }
        unsolved = Failure("the clairvoyant has no plan")
        return [plans.get(hash) or TimedPlan(self._failures.get(hash, unsolved)) for hash in hashes]

    def _simulations(self, ledger: Ledger) -> Stage:
        def job(batch: Sequence[ScenarioSimulations], page: Sequence[ScenarioSimulations]) -> Job:
            draws = [scenario.draw for scenario in batch]
            draws += [d for scenario in batch for f in scenario.forecastings for d in f.templates]
            series = [scenario.draw for scenario in page]
            cases = ScenarioCases.load(self.store, draws, "full", self.solver, series)
            return partial(simulate_scenarios, self.participant, batch, cases)

        def commit(rows: Rows) -> int:
            with ledger.entry() as entry:
                entry.add(SIMULATIONS, rows)
            count = len({tuple(row[name] for name in _SIMULATION) for row in rows})
            self._counts.simulations += count
            return count

        total = self._remove_stale_simulations(ledger)
        work = (job(batch, page) for page, _ in self._simulation_pages() for batch in batches(page))
        return Stage("Simulations", total, work, commit)

    def _remove_stale_simulations(self, ledger: Ledger) -> int:
        """Delete the simulations that are stale or unfinished, and count those that are to do."""
        total = 0
        for unfinished, stale in self._simulation_pages():
            total += sum(len(scenario.stacks) - len(scenario.done) for scenario in unfinished)
            if stale:
                with ledger.entry() as entry:
                    entry.remove([SIMULATIONS], _keys(stale, _SIMULATION))
        return total

    def _simulation_pages(self) -> Iterator[tuple[list[ScenarioSimulations], list[_Key]]]:
        """For some scenarios at a time, list those with work to do, and the stale simulations."""
        every = self.draws
        if any(policy.uses_forecasts for policy in self.policies):
            # The scenarios of a trading period share a forecaster, which is slow to build.
            every = sorted(every, key=lambda draw: draw.stored.interval.trading_period)
        for first in range(0, len(every), _PAGE):
            draws = every[first : first + _PAGE]
            places = [(draw.split, *draw.stored.interval[:2], draw.number) for draw in draws]
            rows = study_rows(self.store, SIMULATIONS, self.name, _keys(places, _SCENARIO))
            stored: dict[_Key, Rows] = defaultdict(list)
            for row in rows.iter_rows(named=True):
                stored[tuple(row[name] for name in _SIMULATION)].append(row)
            unfinished = []
            wanted = self._wanted_simulations(draws)
            for place, (draw, stacks, hashes) in zip(places, wanted, strict=True):
                keys = {id: (id, *place, hash) for id, hash in hashes.items()}
                answered = [id for id, key in keys.items() if _answered(stored.get(key))]
                if len(answered) < len(keys):
                    # The clairvoyant takes the best of all outcomes, so a new one may change it.
                    answered = [id for id in answered if id != CLAIRVOYANT]
                done = {id: stored.pop(keys[id]) for id in answered}
                if len(done) < len(stacks):
                    unfinished.append(ScenarioSimulations(draw, stacks, hashes, done))
            yield unfinished, list(stored)

    def _wanted_simulations(
        self, draws: Sequence[Draw]
    ) -> Iterator[tuple[Draw, dict[str, Submission | Forecasting], dict[str, str]]]:
        """Yield each scenario, with each stored policy's stacks and its simulation's input hash."""
        policies = study_rows(self.store, POLICIES, self.name).filter(pl.col("status") != "failed")
        tranches = study_rows(self.store, POLICY_TRANCHES, self.name)
        participant, ids = self.participant, policies["policy_id"].to_list()
        fixed: dict[str, Submission | Forecasting] = {
            id: RECORDED
            if id == RECORDED
            else records.stacks_of(participant, tranches.filter(policy_id=id))
            for id in ids
            if id != CLAIRVOYANT
        }
        settings = input_hash(without_prices(participant), self.solver)
        plans = self._plans(draws) if CLAIRVOYANT in ids else None
        forecasters = {
            p.id: self._forecastings(p, policies, tranches)
            for p in self.policies
            if p.uses_forecasts and p.id in ids
        }
        for position, draw in enumerate(draws):
            intervals, stacks = [draw.stored.interval], {**fixed}
            if "price_taker" in ids and varies(participant):
                stacks["price_taker"] = price_taker(participant.over(intervals, [1.0]))
            scenario = (draw.market_hash, settings, prices_in(participant, intervals))
            hashes = {id: input_hash(scenario, own) for id, own in stacks.items()}
            for id, forecasting_for in forecasters.items():
                stacks[id] = forecasting = forecasting_for(draw.stored.interval)
                hashes[id] = input_hash(scenario, forecasting.hash, intervals, draw.number)
            if plans:
                plan = plans[position].plan
                stacks[CLAIRVOYANT] = own = plan if isinstance(plan, Failure) else plan.stacks
                hashes[CLAIRVOYANT] = input_hash(scenario, own, list(hashes.values()))
            yield draw, stacks, hashes

    def _forecastings(
        self, policy: Policy, policies: pl.DataFrame, tranches: pl.DataFrame
    ) -> Callable[[Interval], Forecasting]:
        """A function that gives what a stored policy's stacks for a half hour depend on."""
        settings, participant = policy.generalise, self.participant
        assert settings
        stacks = records.stacks_of(participant, tranches.filter(policy_id=policy.id))
        chosen = records.chosen_of(policies.filter(policy_id=policy.id).row(0, named=True))

        @cache  # Half hours with the same templates share one.
        def of(templates: tuple[Draw, ...]) -> Forecasting:
            risk_weight = policy.options.risk_weight
            return Forecasting(
                participant, stacks, chosen, templates, settings, self.seed, risk_weight
            )

        return cache(lambda target: of(templates_for(target, policy.sample, settings)))


def _answered(rows: Rows | None) -> bool:
    return rows is not None and rows[0]["status"] in _ANSWERED


def _keys(keys: Sequence[_Key], columns: Sequence[str]) -> pl.DataFrame:
    types = schema(SIMULATIONS.columns)
    return pl.DataFrame(keys, {name: types[name] for name in columns}, orient="row")
