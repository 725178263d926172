"""Models: how they are written, their priors, and how they become machine code."""
