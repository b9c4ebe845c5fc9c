"""The Electricity Authority's CSV files, and the two-island case that is built from them."""
