"""The `csopt` command, and the reading and writing of files."""

from ._main import main

__all__ = ["main"]
