"""Back-tests: refit on what was published by then, and trade the half hours that follow."""
