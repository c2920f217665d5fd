"""The values that planning, control, the plant and the ledger hand each other."""
