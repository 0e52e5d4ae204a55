"""How closecall would have done on an archive, beside baselines."""

from closecall.stream.backtest.run import measure, score

__all__ = ["measure", "score"]
