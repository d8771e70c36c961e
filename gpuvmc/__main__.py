import sys

from gpuvmc.cli.main import main

sys.exit(main())
