"""Why an interval cleared as it did, read from its solution without solving again."""
