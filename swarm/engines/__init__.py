"""Where shards live and are worked on: threads or Ray actors, behind one protocol."""
