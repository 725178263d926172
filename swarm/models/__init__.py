"""What a user writes a model with: `Model`, priors, functions and distributions; and the built-in models."""
