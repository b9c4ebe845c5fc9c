"""Policy studies: a price maker's stacks from samples of history, and what they would earn."""
