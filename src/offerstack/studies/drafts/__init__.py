"""Files for the user to finish: a new study, and a policy as the Authority's offers or bids."""
