"""One ledger for planned days, realized days and the no-battery baseline. See docs/ledger.md."""
