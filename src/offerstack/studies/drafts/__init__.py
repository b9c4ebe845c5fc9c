"""One policy as a draft in the layout of the Authority's offers or bids files."""
