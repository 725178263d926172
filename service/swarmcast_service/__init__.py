"""The service and the `swarm` command. Nothing here is public, apart from its routes and options."""
