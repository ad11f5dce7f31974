"""The command ``hpdg-biharmonic``."""

from hpdg_biharmonic.cli.command import main

__all__ = ["main"]
