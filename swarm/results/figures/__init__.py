"""Figures, drawn with Matplotlib but without pyplot: they need no display and share no state."""
