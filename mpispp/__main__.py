import sys

from mpispp.cli import main

sys.exit(main())
