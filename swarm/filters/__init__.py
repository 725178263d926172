"""Filters: the protocol that the rest of the library sees, and a folder for each kind."""
