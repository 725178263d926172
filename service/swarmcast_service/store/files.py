"""The files of a data folder."""

import os
from pathlib import Path

DATABASE = "swarm.db"


def sync_folder(folder: Path) -> None:
    """A new file survives a power cut only once its folder's entry for it has reached the disk."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
