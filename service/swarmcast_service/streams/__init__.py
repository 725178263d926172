"""Live streams: the order of their updates, their refreshes, and their recovery from the store."""
