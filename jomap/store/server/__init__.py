"""Reach PostgreSQL, or start it, and keep its schema current."""
