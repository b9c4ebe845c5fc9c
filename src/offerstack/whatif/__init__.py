"""Clear an interval as recorded and with changes, and report the differences."""
