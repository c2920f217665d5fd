"""The live service: the controller of the backtests, on a real clock and real equipment."""
