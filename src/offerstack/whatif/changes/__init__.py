"""The kinds of change that a variant can make to an interval."""
