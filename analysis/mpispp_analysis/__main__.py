import sys

from mpispp_analysis.cli import main

sys.exit(main())
