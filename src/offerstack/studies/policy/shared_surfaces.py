"""The stage that builds the price surfaces which the store lacks, and their reading back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from offerstack.data_contracts.studies import SURFACES
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.studies import Ledger, shared_work
from offerstack.strategy.method import Options
from offerstack.studies.kind import Stage
from offerstack.studies.policy import jobs
from offerstack.studies.policy.jobs import Failure, ScenarioCases, SurfaceResult, batches
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.scenarios import Draw


@dataclass
class SharedSurfaces:
    store: Store
    solver: SolverName
    #: Both by input hash: the seconds that each new surface took, and why any other failed.
    built: dict[str, float] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)

    def stage(self, ledger: Ledger, needs: Iterable[tuple[Policy, Sequence[Draw]]]) -> Stage:
        """Build each surface that a policy needs for some scenarios, once."""
        wanted = {p.surface_hash(d): (p, d) for p, draws in needs if p.uses_surfaces for d in draws}
        stored = set(shared_work(self.store, SURFACES, wanted)["input_hash"])
        # Of a policy, only its options matter to a surface.
        missing: dict[Options, tuple[Policy, list[Draw]]] = {}
        for policy, draw in (need for hash, need in wanted.items() if hash not in stored):
            missing.setdefault(policy.options, (replace(policy, sample=()), []))[1].append(draw)

        def commit(results: list[SurfaceResult]) -> int:
            rows = {each.hash: each.row for each in results if not isinstance(each.row, Failure)}
            with ledger.entry() as entry:
                entry.add(SURFACES, rows.values())
            self.built |= {hash: row["seconds"] for hash, row in rows.items()}
            self.failures |= {e.hash: e.row for e in results if isinstance(e.row, Failure)}
            return len(results)

        for _, draws in missing.values():
            draws.sort(key=_start)
        work = (
            partial(jobs.recover_surfaces, policy, batch, self._cases(policy, batch, draws))
            for policy, draws in missing.values()
            for batch in batches(draws, is_slow=True)
        )
        return Stage("Surfaces", len(wanted) - len(stored), work, commit)

    def inputs(self, policy: Policy, draws: Sequence[Draw]) -> tuple[ScenarioCases, jobs.Surfaces]:
        """The cases and surfaces that a policy needs for some scenarios, and no more."""
        return self._cases(policy, draws if policy.uses_cases else ()), self.read(policy, draws)

    def read(self, policy: Policy, draws: Sequence[Draw]) -> jobs.Surfaces:
        hashes = set(map(policy.surface_hash, draws)) if policy.uses_surfaces else set()
        stored = dict(shared_work(self.store, SURFACES, hashes, "surface").rows()) if hashes else {}
        lost = Failure("its worker died")
        return {hash: stored.get(hash) or self.failures.get(hash, lost) for hash in hashes}

    def _cases(
        self, policy: Policy, draws: Sequence[Draw], series: Sequence[Draw] = ()
    ) -> ScenarioCases:
        return ScenarioCases.load(self.store, draws, policy.options.physics, self.solver, series)


def _start(draw: Draw) -> float:
    """Cases that are close in time are the quickest to load together."""
    return draw.stored.interval.interval_start.timestamp()
