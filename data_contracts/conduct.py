"""The columns of results.simulations from which a generator's conduct is worked out."""

from offerstack.data_contracts.model import Column, number, optional


def _figure(name: str, unit: str, doc: str) -> Column:
    return optional(number(name, unit, f"{doc} Null but for a plant's energy."))


#: "At cost" is the same scenario, cleared with all the participant's plants as price takers.
COLUMNS = (
    _figure("marginal_cost", "$/MWh", "Cost of the last MW generated, or if none, of the first."),
    _figure("offered_mw", "MW", "Energy offered and available, with that at the price cap."),
    _figure("offered_markup", "$/MWh", "Mean over those MW of offer price less marginal cost."),
    _figure("energy_at_cost_mw", "MW", "Generation if all the plants offer at cost."),
    _figure("energy_price_at_cost", "$/MWh", "Price at the node if they do."),
    _figure("market_load_mw", "MW", "The whole market's load if they do."),
    _figure("market_price_at_cost", "$/MWh", "Mean price if they do, weighted by that load."),
    _figure("market_price", "$/MWh", "Mean price under the policy, by the same weights."),
    _figure("pivotal_mw", "MW", "Load that only the participant's plants, together, can serve."),
)
