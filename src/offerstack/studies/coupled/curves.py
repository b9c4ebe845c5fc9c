"""The stage that traces the curves which the store lacks. They are kept among its surfaces."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from offerstack.common.errors import SolverError
from offerstack.data_contracts.studies import SURFACES
from offerstack.store import Store
from offerstack.store.studies import Ledger, shared_work
from offerstack.strategy.coupling.curves import Curve, curve_key, trace
from offerstack.strategy.coupling.state import Coupling
from offerstack.strategy.method import Options
from offerstack.studies.half_hours import when
from offerstack.studies.hashing import input_hash
from offerstack.studies.kind import Stage
from offerstack.studies.policy.jobs import Failure, ScenarioCases, SurfaceResult, attempt, batches
from offerstack.studies.policy.scenarios import Draw

#: For each half hour, its stored curve at each option of reserve, or why there is none.
StoredCurves = Mapping[Draw, Sequence[bytes | Failure]]
#: Some half hours, and the MW of reserve at which their curves are needed.
Need = tuple[Sequence[Draw], Sequence[float]]


@dataclass
class SharedCurves:
    """`widest` is the largest size of the asset, whose curves serve every other."""

    store: Store
    widest: Coupling
    options: Options
    built: int = 0
    _failures: dict[str, Failure] = field(default_factory=dict)
    _keys: dict[float, str] = field(default_factory=dict)

    def key(self, reserve_mw: float) -> str:
        if reserve_mw not in self._keys:
            self._keys[reserve_mw] = input_hash(curve_key(self.widest, reserve_mw, self.options))
        return self._keys[reserve_mw]

    def hashes(self, needs: Iterable[Need]) -> dict[str, tuple[Draw, float]]:
        pairs = {(draw, mw) for draws, reserves in needs for draw in draws for mw in reserves}
        return {self._hash(*pair): pair for pair in sorted(pairs, key=_in_order)}

    def _hash(self, draw: Draw, reserve_mw: float) -> str:
        return input_hash(draw.market_hash, self.key(reserve_mw))

    def stage(self, ledger: Ledger, needs: Iterable[Need]) -> Stage:
        wanted = self.hashes(needs)
        stored = set(shared_work(self.store, SURFACES, wanted)["input_hash"])
        missing = [(hash, *pair) for hash, pair in wanted.items() if hash not in stored]
        series = [draw for _, draw, _ in missing]

        def job(batch: Sequence[tuple[str, Draw, float]]) -> "partial[list[SurfaceResult]]":
            draws = [draw for _, draw, _ in batch]
            cases = ScenarioCases.load(self.store, draws, "full", self.options.solver, series)
            return partial(_trace, self.widest, self.options, batch, cases)

        def commit(results: list[SurfaceResult]) -> int:
            rows = [each.row for each in results if not isinstance(each.row, Failure)]
            with ledger.entry() as entry:
                entry.add(SURFACES, rows)
            self.built += len(rows)
            self._failures |= {e.hash: e.row for e in results if isinstance(e.row, Failure)}
            return len(results)

        return Stage("Curves", len(missing), map(job, batches(missing)), commit)

    def read(self, need: Need) -> StoredCurves:
        hashes = {draw: [self._hash(draw, mw) for mw in need[1]] for draw in need[0]}
        every = [hash for own in hashes.values() for hash in own]
        stored = dict(shared_work(self.store, SURFACES, every, "surface").rows())
        lost = Failure("its worker died")
        return {
            draw: [stored.get(hash) or self._failures.get(hash, lost) for hash in own]
            for draw, own in hashes.items()
        }


def unpacked(stored: StoredCurves) -> dict[Draw, list[Curve]]:
    def curve(draw: Draw, data: bytes | Failure) -> Curve:
        if isinstance(data, Failure):
            raise SolverError(f"no curve for {when(draw.stored.interval)}: {data.message}")
        return Curve.from_bytes(data)

    return {draw: [curve(draw, data) for data in own] for draw, own in stored.items()}


def _in_order(pair: tuple[Draw, float]) -> tuple[float, float]:
    return pair[0].stored.interval.interval_start.timestamp(), pair[1]


def _trace(
    coupling: Coupling,
    options: Options,
    wanted: Sequence[tuple[str, Draw, float]],
    cases: ScenarioCases,
) -> list[SurfaceResult]:
    def row(hash: str, draw: Draw, reserve_mw: float) -> dict[str, object]:
        began = time.perf_counter()
        curve = trace(cases.case(draw), coupling, reserve_mw, options)
        found = {"pieces": len(curve.knots) // 2, "seconds": time.perf_counter() - began}
        return {**draw.columns, "input_hash": hash, "surface": curve.to_bytes(), **found}

    return [SurfaceResult(each[0], attempt(row, *each)) for each in wanted]
