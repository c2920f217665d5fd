"""Prices, load and schedules from users' files and the markets' services."""
