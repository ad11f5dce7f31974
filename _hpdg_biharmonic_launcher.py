"""The entry point of the command. It stands outside the package to act before the imports."""

import os
import sys


def main() -> int:
    """Run the command line with one BLAS thread per rank, unless the user chose otherwise."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    try:
        from hpdg_biharmonic.cli import main as run
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except ImportError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return run()
