"""The Snakemake workflow, on the local executor."""

import json
import os
import subprocess
from pathlib import Path

import naive
import pytest

SNAKEFILE = Path(__file__).resolve().parents[2] / "workflow/Snakefile"
# Kills the first attempt at part 2 as soon as it has a checkpoint.
KILLER = """#!/usr/bin/env bash
[[ " $* " == *" --part 2/3 "* ]] && mkdir killed 2>/dev/null || exec "$BWTDB" "$@"
"$BWTDB" "$@" &
until compgen -G '*/bwtdb-parts-*/2-of-3/checkpoint-*' >/dev/null || ! kill -0 $!; do sleep 0.005; done
kill -9 $!
wait $!
"""


@pytest.fixture
def snakemake(program, tmp_path):
    def run(**settings):
        (tmp_path / "settings.json").write_text(json.dumps({"bwtdb": str(program), "memory": "64M", **settings}))
        command = ["snakemake", "--snakefile", SNAKEFILE, "--configfile", "settings.json", "--cores", "2"]
        env = {**os.environ, "BWTDB": str(program), "XDG_CACHE_HOME": str(tmp_path / "cache")}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
        return done.returncode, done.stdout + done.stderr

    return run


def test_a_killed_part_resumes_and_the_index_is_that_of_a_plain_build(snakemake, bwtdb, tmp_path):
    strings = naive.reads(3000, 150)
    inputs, output, scratch = ["-a b;touch hit.fa", "$(touch hit) '{x}' \"*.fa"], "my {index} `touch hit`", "s {p} &"
    for name, share in zip(inputs, [strings[:1000], strings[1000:]], strict=True):
        (tmp_path / name).write_bytes(naive.fasta(share))
    (tmp_path / "killer").write_text(KILLER)
    (tmp_path / "killer").chmod(0o755)
    settings = {"inputs": inputs, "output": output, "scratch": scratch, "options": "--da --sa --step 1"}
    code, log = snakemake(**settings, parts=3, threads=1, bwtdb="./killer")
    assert code == 0, log

    assert "resuming from the checkpoint" in next(tmp_path.glob("bwtdb-jobs/*/part-2.log")).read_text()
    assert not list(tmp_path.glob("hit*")) and not list((tmp_path / scratch).iterdir())
    bwtdb("build", "-o", "plain", "--da", "--sa", "--", *inputs)
    for command, *words in [("get", "..", "--arrays", "bwt,lcp,da,sa"), ("extract", "--format", "fasta")]:
        assert bwtdb(command, output, *words) == bwtdb(command, "plain", *words)
    assert "Nothing to be done" in snakemake(**settings, parts=3, threads=1, bwtdb="./killer")[1]


def test_an_index_from_elsewhere_is_replaced_only_with_force(snakemake, bwtdb, tmp_path):
    bwtdb("build", "-o", "idx", "-", stdin=b"OLD\n")
    (tmp_path / "new.txt").write_text("NEW\n")
    code, log = snakemake(inputs="new.txt", output="idx", parts=1)
    assert code != 0 and "already holds an index" in log
    assert bwtdb("extract", "idx") == b"OLD\n"
    code, log = snakemake(inputs="new.txt", output="idx", parts=1, force=True)
    assert code == 0, log
    assert bwtdb("extract", "idx") == b"NEW\n"

    (tmp_path / "new.txt").write_text("NEWER\n")
    code, log = snakemake(inputs="new.txt", output="idx", parts=1)
    assert code == 0, log
    assert bwtdb("extract", "idx") == b"NEWER\n"


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"part": 4}, "unknown settings: part"),
        ({"parts": 0}, "parts must be"),
        ({"memory": "lots"}, "memory must be"),
        ({}, "reads.fa: No such file"),
    ],
)
def test_wrong_settings_are_named(snakemake, wrong, message):
    code, log = snakemake(inputs="reads.fa", output="idx", **wrong)
    assert code != 0 and message in log
