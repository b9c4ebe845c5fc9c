"""Consumers, generators and batteries as users describe them, in a study file or a notebook."""

from collections.abc import Mapping

from offerstack.common.errors import InputError
from offerstack.strategy.participant import Participant
from offerstack.strategy.parties.battery import Battery
from offerstack.strategy.parties.consumer import Consumer, Site
from offerstack.strategy.parties.generator import Block, Generator, Plant
from offerstack.strategy.parties.terms import Limits

__all__ = ["Battery", "Block", "Consumer", "Generator", "Limits", "Plant", "Site", "participant_of"]


def participant_of(
    generator: Generator | None,
    consumer: Consumer | None,
    limits: Limits,
    nodes: dict[str, str],
    capacities: Mapping[str, float],
) -> Participant:
    """A study's generator and consumer as one participant. An error starts with its key."""
    whole = Participant(())
    try:
        if generator:
            whole = generator.participant(limits, nodes, capacities=capacities)
    except InputError as error:
        raise InputError(f"generator.{error}") from None
    try:
        return whole + consumer.participant(limits) if consumer else whole
    except InputError as error:
        raise InputError(f"consumer.sites: {error}") from None
