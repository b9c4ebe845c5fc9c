"""Prefect tasks: thin, retryable steps that call the library."""
