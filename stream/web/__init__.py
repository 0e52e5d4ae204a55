"""What is shown in a browser: the backtest's report, the board, and the view of an event that both use."""
