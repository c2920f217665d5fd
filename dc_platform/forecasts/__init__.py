"""Forecasts of load and prices, and the scenarios drawn around them."""
