"""Why a price was what it was."""
