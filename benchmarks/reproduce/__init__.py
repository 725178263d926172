"""The experiments of the three papers behind Swarmcast, and backtests of four classic series."""
