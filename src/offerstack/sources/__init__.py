"""Readers. Every difference between file layouts ends here; the market sees only tables."""
