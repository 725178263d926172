"""The spec that describes a swarm, its defaults, and its stored form."""
