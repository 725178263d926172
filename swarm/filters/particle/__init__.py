"""Particle filters: one compiled loop, with a small adapter for each method."""
