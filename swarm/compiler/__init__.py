"""From a model to machine code, by the passes `tracing`, `simplifying`, `emitting` and `linking`."""
