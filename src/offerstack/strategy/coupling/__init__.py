"""Assets whose half hours are coupled: a daily total of energy, or a battery's charge.

Both have a *state* in MWh: what remains of the total, or the charge. It falls with the asset's *net
MW*, which are a load's purchase, a plant's generation, or a battery's discharge less its charging.
docs/formulations/daily-totals.md and docs/formulations/batteries.md have the equations.
"""
