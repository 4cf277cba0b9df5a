"""One file per family. `canonical`, `components` and `screening` serve the Gaussian ones."""
