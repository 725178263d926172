"""How well and how fast `auto` forecasts, beside its rivals."""
