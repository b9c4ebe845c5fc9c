"""What every layer uses: errors, the trading calendar, frames and settings."""
