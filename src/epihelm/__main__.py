import sys

from epihelm.cli import main

sys.exit(main())
