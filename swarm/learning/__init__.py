"""Where θ comes from: the prior, imported draws, importance sampling and PMMH."""
