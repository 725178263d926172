"""The service under load. Each section starts servers of its own, and compares within one run."""
