"""The filter of the seasonal families: a Kalman filter for trend and waves, and tables for long seasons."""
