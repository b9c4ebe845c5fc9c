"""Studies of a battery or a daily total, whose half hours are traded in order."""
