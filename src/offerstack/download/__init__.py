"""Fetch the Electricity Authority's files: list them, choose each day's best, and cache it."""
