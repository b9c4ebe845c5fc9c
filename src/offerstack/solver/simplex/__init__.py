"""A compiled dual simplex method, for the many short re-solves of a large LP."""
