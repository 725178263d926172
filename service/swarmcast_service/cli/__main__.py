from swarmcast_service.cli import main

main()
