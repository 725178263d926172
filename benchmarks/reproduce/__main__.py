import sys

from benchmarks.reproduce.command import main

sys.exit(main())
