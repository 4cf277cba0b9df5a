"""Run the benchmarks on the device at hand, and print each beside its peer."""

import argparse
import compileall
import os
import platform
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import bonds
import estimation
import extended_filter
import inflation
import jax
import lower_bound
import morning
import posterior
import simulation
import stochastic_volatility
import swaptions
import waits

import jaxaffine

BENCHMARKS = {
    "waits": waits.first_answers,
    "further": waits.further_fit,
    "estimation": estimation.in_process,
    "extended": extended_filter.gradient,
    "volatility-gradient": stochastic_volatility.gradient,
    "volatility-search": stochastic_volatility.search,
    "bound-gradient": lower_bound.gradient,
    "bound-fits": lower_bound.fits,
    "inflation": inflation.compiled_fit,
    "bond-gradient": bonds.gradient,
    "bond-waits": bonds.waits,
    "posterior": posterior.effective_draws,
    "batched": estimation.batched,
    "backtest": estimation.backtest,
    "larger": estimation.larger,
    "panels": estimation.many_panels,
    "band": estimation.drawn_band,
    "morning": morning.update,
    "swaptions": swaptions.matrix,
    "calibration": swaptions.calibration,
    "paths": simulation.paths,
    "memory": simulation.memory,
}


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"


def with_empty_cache(benchmark, arguments):
    """So that no first call finds its programs on disk."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, JAX_COMPILATION_CACHE_DIR=folder),
    ):
        yield from benchmark(arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=list(BENCHMARKS))
    parser.add_argument("--out", type=Path, help="a folder for benchmarks.md")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that everything runs")
    parser.add_argument("--gilts", type=Path, help="the file of gilts' prices")
    parser.add_argument("--rounds", type=int, default=3, help="how often to race each whole process")
    parser.add_argument(
        "--script", type=Path, help="a script to race in place of the tuned one: SCRIPT CSV FACTORS"
    )
    arguments = parser.parse_args()

    warnings.simplefilter("ignore", jaxaffine.JaxaffineWarning)  # advice on the example would bury the table
    # As an install does, and has done for the peers' libraries.
    compileall.compile_dir(Path(jaxaffine.__file__).parent, quiet=2)
    versions = f"Python {platform.python_version()}, JAX {jax.__version__}"
    lines = [
        f"{jax.devices()[0].device_kind}, {os.cpu_count()} cores, {versions}",
        "",
        "| Work | Peer | jaxaffine | Peer's time | Times faster |",
        "| --- | --- | ---: | ---: | ---: |",
    ]
    print(*lines, sep="\n")
    for name in arguments.only:
        for work, peer, ours, theirs in with_empty_cache(BENCHMARKS[name], arguments):
            beside = f"{duration(theirs)} | {theirs / ours:.3g}" if peer else " |"
            lines.append(f"| {work} | {peer} | {duration(ours)} | {beside} |")
            print(lines[-1], flush=True)
    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)
        (arguments.out / "benchmarks.md").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
