"""What the service keeps on disk: a log in SQLite, and snapshots beside it."""
