import sys

from fsempi.cli.main import main

sys.exit(main())
