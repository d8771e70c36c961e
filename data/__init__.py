"""Reference values, examples and the scripts behind them."""
