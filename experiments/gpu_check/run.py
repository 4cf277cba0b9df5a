"""With a GPU, compare every kind of batch with the CPU's. Without one, compile every program for an H100."""

import argparse
import os
import subprocess
import sys
import warnings
from pathlib import Path


def has_gpu():
    """Another process asks, since JAX must be told before it starts if it is to keep to the CPU."""
    command = [sys.executable, "-c", "import jax; print(jax.default_backend())"]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip() == "gpu"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/gpu-check"), help="a folder for the table")
    parser.add_argument("--only", nargs="+", metavar="WORK", help="some kinds of work, by name")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Sharpe ratio")
    arguments.out.mkdir(parents=True, exist_ok=True)
    if has_gpu():
        from compare import check
    else:
        os.environ["JAX_PLATFORMS"] = "cpu"
        os.environ.setdefault(
            "TF_CPP_MIN_LOG_LEVEL", "2"
        )  # it would report the missing driver for each program
        from h100 import check
    with (arguments.out / "table.md").open("w") as table:

        def write(*cells):
            line = f"| {' | '.join(cells)} |" if len(cells) > 1 else cells[0]
            for stream in (sys.stdout, table):
                print(line, file=stream, flush=True)

        faults = check(arguments.only, write)
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
