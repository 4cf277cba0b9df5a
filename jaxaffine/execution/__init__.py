"""Where and how work runs: precision, compilation, threads, workers and output folders."""
