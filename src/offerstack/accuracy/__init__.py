"""Check the stored results against those of the official vSPD."""
