"""What users get back, and the figures of it."""
