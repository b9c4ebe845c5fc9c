"""Frequency keeping: who is chosen, what that does to the market, and what it is paid."""
