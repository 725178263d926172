"""The Kalman filter, as formulas for the compiler, and its smoother."""
