"""The market: energy and reserve co-optimised on the network, by SPD's rules."""
