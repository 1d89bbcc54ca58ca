"""Makes `mpiexec` and the console scripts of this environment the ones that tests start."""

import os
import sys
from pathlib import Path

os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.setdefault("UCX_TLS", "self,sm")  # keeps the ranks off the network
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")  # tests start more ranks than there are cores
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
