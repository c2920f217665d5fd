"""Joins inputs, plans, controller, plant and ledger: in a run, a simulation or a live call."""
