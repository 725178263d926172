"""Compiled arithmetic, random numbers and weighted samples. Nothing here is symbolic."""
