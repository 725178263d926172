"""Compiled arithmetic, random numbers, and the expressions and distributions that models are made of."""
