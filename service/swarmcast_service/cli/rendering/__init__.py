"""How results and progress look on a terminal. Nothing here does any of a command's work."""
