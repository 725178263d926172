"""A stand-in for a shard that reports on the actor that holds it."""

import gc
import os
import time
from dataclasses import dataclass


@dataclass
class Probe:
    ballast: bytes = b""
    error: Exception | None = None
    kept: bool = False

    def grow(self, size):
        if self.error:
            raise self.error
        return Probe(b"x" * size, kept=True), None

    def count_kept(self):
        gc.unfreeze()  # or they would not be listed
        return sum(type(thing) is Probe and thing.kept for thing in gc.get_objects())

    def process_id(self):
        return os.getpid()

    def niceness(self):
        return os.nice(0)

    def sleep(self, seconds, flag=None):
        if flag:
            flag.touch()
        time.sleep(seconds)
