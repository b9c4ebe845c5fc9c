"""The most that stacks can earn in a scenario that has no surface.

docs/formulations/ceilings.md has the proof. The terms are those of `offerstack.strategy.surfaces`.
"""
