"""What the tests with real Python consumers share. BWTDB names the program to test."""

import os
import signal
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def default_signals():
    """A script starts its background jobs with SIGINT ignored, and Python then raises no KeyboardInterrupt."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])


@pytest.fixture(scope="session")
def program():
    return Path(os.environ["BWTDB"]).resolve()


@pytest.fixture
def bwtdb(program, tmp_path):
    """Runs the program in the test's folder, and returns its standard output."""

    def run(*args, stdin=None):
        command = [program, *map(str, args)]
        done = subprocess.run(command, cwd=tmp_path, input=stdin, capture_output=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
