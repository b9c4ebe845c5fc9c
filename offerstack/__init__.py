"""Replay New Zealand's electricity market, measure reserve overhang and optimise offer stacks."""
