"""What every layer uses: errors, the trading calendar, frames, settings, names and wording."""
