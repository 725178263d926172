"""The engine whose workers are Ray actors, and the Ray that it may start for them."""
