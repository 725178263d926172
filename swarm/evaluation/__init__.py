"""How good forecasts and models are: calibration tests, the backtest, and the check of a model."""
