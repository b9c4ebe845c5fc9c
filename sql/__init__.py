"""Migrations, cross-table checks and views."""
