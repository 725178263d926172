"""The swarm. Start at `update`, which is the paper's algorithm."""
