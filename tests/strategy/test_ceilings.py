"""The bound for participants with no surface, against what the dispatch engine pays."""

from itertools import compress, product

import numpy as np
import pytest

from helpers.markets import random_market
from helpers.participants import random_generator, random_scenarios
from helpers.real_cases import real_cases
from offerstack.market.freezing import freeze_inputs
from offerstack.strategy.ceilings import scenario
from offerstack.strategy.ceilings.coordinates import Coordinates
from offerstack.strategy.ceilings.costs import NoBound
from offerstack.strategy.ceilings.models import Models
from offerstack.strategy.ceilings.polytopes import Mesh
from offerstack.strategy.ceilings.scenario import ceiling
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.parties import Consumer, Generator
from offerstack.strategy.placement import open_market
from offerstack.strategy.simulator import Simulator
from offerstack.strategy.stacks import Stack, fixed_stacks
from offerstack.strategy.surfaces import optimise

OPTIONS = Options(solver="highs")
KINDS = ("plants", "reserve", "loads", "block")


def market_and_participant(kind, seed):
    """Two islands with losses, congestion, risks and shared reserve, and three coordinates."""
    case, draw = freeze_inputs(random_market(seed)), np.random.default_rng([seed, 7]).uniform
    sale = {"node": "N3", "quantity_mw": round(draw(-40, 120)), "price": 80}
    steps = [{"quantity_mw": 45, "price": round(price)} for price in draw(5, 90, 2)]
    plant = {"capacity_mw": 90, "marginal_cost": steps, "running_cost_per_hour": 200 * (seed % 2)}
    if kind == "loads":
        sites = [{"node": node, "max_load_mw": 70, "firm_load_mw": 5} for node in ("N2", "S3")]
        sites[0]["max_reserve_mw"] = 40
        return case, Consumer(utility=round(draw(80, 250)), sites=sites).participant()
    if kind == "plants":
        keys = {"plants": [{"offer": offer, **plant} for offer in ("GN1", "GS1", "GS2")]}
    elif kind == "reserve":
        keys = {"plants": [{"offer": "GS1", "max_reserve_mw": 50, **plant}]}
        keys["reserve_class"] = ["FIR", "SIR"]
    else:
        block = {"name": "river", "offers": ["GN1", "GS1", "GS2", "GS3"], "capacity_mw": [110] * 4}
        rising = [{"quantity_mw": 220, "price": round(price)} for price in sorted(draw(5, 90, 2))]
        keys = {"blocks": [{**block, "marginal_cost": rising if seed % 2 else 40}]}
    generator = Generator(**keys, as_recorded=["GN2"], contracts=[sale])
    return case, generator.participant(cases=[case])


def random_stacks(participant, random):
    """Three tranches on each axis, or one on a block."""
    stacks = fixed_stacks(participant, participant.box[0])
    for group in participant.groups:
        axis, count = group.axis, 1 if group.is_block else 3
        prices = axis.sign * random.uniform(0, 200 if axis.product == "energy" else 30, count)
        ends = random.uniform(axis.lower, axis.upper, count)
        pairs = zip(np.sort(prices).round(2), np.sort(ends).round(3), strict=True)
        stacks = group.placed(stacks, Stack.of(axis, pairs))
    return stacks


def enumerated(participant, points):
    """Fixed quantities on a grid. A block also has each as a tranche that the market shares out."""
    groups = participant.groups
    choices = []
    for axis, is_block in ((group.axis, group.is_block) for group in groups):
        grid = np.linspace(axis.lower, axis.upper, points ** (2 if is_block else 1)).round(3)
        prices = [axis.lowest_signed_price, *np.linspace(30, 190, points - 1).round() * is_block]
        choices.append([Stack.of(axis, [pair]) for pair in product(dict.fromkeys(prices), grid)])
    for chosen in product(*choices):
        stacks = fixed_stacks(participant, participant.box[0])
        for group, stack in zip(groups, chosen, strict=True):
            stacks = group.placed(stacks, stack)
        yield stacks


def check_ceiling(kind, seed, points):
    case, participant = market_and_participant(kind, seed)
    simulator, random = Simulator(case, participant, "full", "highs"), np.random.default_rng(seed)
    tried = [*enumerated(participant, points), *(random_stacks(participant, random) for _ in "abc")]
    best = max(simulator.simulate(stacks).profit for stacks in tried)
    found = ceiling(case, participant, OPTIONS)
    assert best <= found.profit < np.inf
    assert found.has_shared_block == (kind == "block")
    return best, found.profit


@pytest.mark.parametrize("kind", ["plants", "block"])
def test_no_stacks_earn_more_than_a_ceiling_whose_search_is_cut_short(kind, monkeypatch):
    monkeypatch.setattr(scenario, "_BUDGET", 5000)
    check_ceiling(kind, 0, 2)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), list(product(KINDS, range(1, 5))))
def test_no_stacks_in_an_enumeration_earn_more_than_the_ceiling(kind, seed):
    check_ceiling(kind, seed, 6)


def check_outcomes(case, participant, count, share=0.008):
    """Return how far the withdrawal's bound is above profit, at the outcome of random stacks."""
    space = Coordinates(open_market(case, participant, "full"), participant.in_case(case))
    models, random = Models(space, "highs"), np.random.default_rng(1)
    simulator, lps = Simulator(case, participant, "full", "highs"), models.withdrawal(share)
    slack = []
    for _ in range(count):
        stacks = random_stacks(participant, random)
        outcome = simulator.simulate(stacks)
        point = outcome.quantities
        if space.has_shared_block:
            *others, block = sorted(participant.groups, key=lambda group: group.is_block)
            offered, members = block.joined(stacks).total_mw, list(block.members)
            ends = np.array(block.shares) * offered
            if (point[members] > ends + 0.002).any():
                continue  # The rest of the block, at the cap, is a second marginal tranche.
            cleared = point[members].sum()
            point = np.array(
                [*(point[g.members[0]] for g in others), 0, cleared, offered - cleared]
            )
        costs = np.array([models.cost.cut(point, each.exact).cost for each in models.regimes])
        gains = [
            lps.withdrawn.cut(point, each.wide).cost - lps.cost.cut(point, each.exact).cost
            for each in compress(models.regimes, costs < costs.min() + 0.01)
        ]
        value = sum(part.value(point) for part in space.parts) + participant.contract_income
        slack.append(max(gains) / share + value - outcome.profit)
    return np.array(slack)


@pytest.mark.parametrize("kind", KINDS)
def test_withdrawing_a_small_share_gives_at_least_each_outcome_s_profit(kind):
    slack = check_outcomes(*market_and_participant(kind, 2), 4)
    assert slack.min() > -0.5
    assert kind != "loads" or slack.min() < 1


def test_the_ceiling_is_close_to_the_best_stacks_and_needs_no_clock():
    participant, scenarios = random_generator(3, plants=3, has_contract=True), random_scenarios(3)
    plan = optimise(participant, scenarios, OPTIONS)
    assert 0 <= plan.gap < 0.05
    assert not plan.message
    late = Options(solver="highs", time_limit_s=1e-9)
    assert optimise(participant, scenarios, late).bound == plan.bound


def test_too_many_quantities_have_no_bound(monkeypatch):
    monkeypatch.setattr(scenario, "_MOST_COORDINATES", 2)
    with pytest.raises(NoBound, match="more than 2 quantities"):
        ceiling(*market_and_participant("plants", 0), OPTIONS)


def test_split_polytopes_have_the_vertices_that_qhull_finds():
    from scipy.spatial import HalfspaceIntersection

    mesh, random = Mesh(-np.ones(4), np.ones(4)), np.random.default_rng(0)
    cell, normals = mesh.box, [np.array([1.0, 0, 0, 0]) + np.eye(4)[1], *random.normal(size=(8, 4))]
    for normal in normals:
        cell = mesh.split(cell, normal, 0.7)[0]
    planes = [[*each, -0.7] for each in normals] + [
        [*each, -1] for each in np.r_[np.eye(4), -np.eye(4)]
    ]
    expected = HalfspaceIntersection(np.array(planes), np.zeros(4)).intersections
    distances = np.abs(mesh.points[cell.vertices][:, None] - expected).max(axis=2)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-6


@pytest.mark.slow
def test_a_real_portfolio_earns_no_more_than_its_ceiling(reference):
    case = freeze_inputs(real_cases(reference, "NRSL_202502261200*")[28])
    stations = ["OHA2201 OHA0", "OHB2201 OHB0", "OHC2201 OHC0", "BEN2202 BEN0", "AVI2201 AVI0"]
    participant = Generator(
        blocks=[{"name": "river", "offers": stations, "marginal_cost": 280}],
        plants=[{"offer": "MAN2201 MAN0", "capacity_mw": 635, "marginal_cost": 260}],
        as_recorded=["WIL0331 MCK0", "WTK0111 WTK0"],
        contracts=[{"node": "OTA2201", "quantity_mw": 1200, "price": 150}],
    ).participant(cases=[case])
    assert check_outcomes(case, participant, 8).min() > -0.5
    plan = optimise(participant, [Scenario(case)], OPTIONS)
    # The river and the plant are pivotal together, and withholding both earns $2.47 million/h.
    assert plan.objective > 2.4e6
    assert 0 < plan.gap < 0.15
    assert plan.message == "the bound covers outcomes in which a block has one marginal tranche"
