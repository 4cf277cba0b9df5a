"""Run Python with these arguments, and print its peak memory in GB.

A process inherits its parent's peak, so the benchmarks start it through this small one.
"""

import resource
import subprocess
import sys

subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e9)
