"""What the tests with real Python consumers share. BWTDB names the program to test."""

import os
import subprocess
from pathlib import Path

import pytest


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
