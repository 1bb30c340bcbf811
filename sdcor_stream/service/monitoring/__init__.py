"""Judging each row on arrival, from its past alone: `backtest` and `monitor`."""
