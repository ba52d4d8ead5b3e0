"""Jobs for a cluster, whose workers cannot import a test file. Each returns the process that ran it."""

import os
from time import sleep


def waits_for(_, request, path):
    while not path.exists() and not request.is_over:
        sleep(0.01)
    return os.getpid()


def creates(_, request, path):
    path.touch()
    return os.getpid()
