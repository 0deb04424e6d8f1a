"""Seeded data from a known model. Internal."""
