"""The Snakemake workflow, on the local executor and on a stand-in for Slurm."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import naive
import pytest

SNAKEFILE = Path(__file__).resolve().parents[2] / "workflow/Snakefile"
# Kills the first attempt at part 2 as soon as it has a checkpoint.
KILLER = """[[ " $* " == *" --part 2/3 "* ]] && mkdir killed 2>/dev/null || exec "$BWTDB" "$@"
"$BWTDB" "$@" &
until compgen -G '*/bwtdb-parts-*/2-of-3/checkpoint-*' >/dev/null || ! kill -0 $!; do sleep 0.005; done
kill -9 $!
wait $!
"""
# Runs a copy of the job's script in the background, as Slurm would, and leaves its final state in a file.
SBATCH = """echo "$*" >>submitted
cp "${@: -1}" "job-$$"
{ bash "job-$$" && echo COMPLETED >"state-$$" || echo FAILED >"state-$$"; } >"out-$$" 2>&1 &
echo "$$;far"
"""
FORGOTTEN = "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1"


def script(path, text):
    path.write_text(f"#!/usr/bin/env bash\n{text}\n")
    path.chmod(0o755)


def wait_until(log, condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, log.read_text()
        time.sleep(0.05)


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
    script(tmp_path / "killer", KILLER)
    settings = {"inputs": inputs, "output": output, "scratch": scratch, "options": "--da --sa --step 1"}
    code, log = snakemake(**settings, parts=3, threads=1, bwtdb="./killer")
    assert code == 0, log

    first_attempt, resumed, _ = next(tmp_path.glob("bwtdb-jobs/*/part-2.log")).read_text().partition("resuming from")
    assert resumed and "pass 1" in first_attempt and "reading" not in first_attempt
    assert not list(tmp_path.glob("hit*")) and not list((tmp_path / scratch).iterdir())
    bwtdb("build", "-o", "plain", "--da", "--sa", "--", *inputs)
    for command, *words in [("get", "..", "--arrays", "bwt,lcp,da,sa"), ("extract", "--format", "fasta")]:
        assert bwtdb(command, output, *words) == bwtdb(command, "plain", *words)
    assert "Nothing to be done" in snakemake(**settings, parts=3, threads=1, bwtdb="./killer")[1]


def test_shares_order_the_cuts_before_the_preparation(snakemake, bwtdb, tmp_path):
    (tmp_path / "reads.fa").write_bytes(naive.fasta(naive.reads(300, 100)))
    code, log = snakemake(inputs="reads.fa", output="idx", options="--da", parts=2, shares=3)
    assert code == 0, log
    logs = {path.stem: path.read_text() for path in tmp_path.glob("bwtdb-jobs/*/*.log")}
    assert {job for job, text in logs.items() if "sorting the cuts" in text} == {"share-1", "share-2", "share-3"}
    bwtdb("build", "-o", "plain", "--da", "reads.fa")
    assert bwtdb("get", "idx", "..", "--arrays", "bwt,lcp,da") == bwtdb("get", "plain", "..", "--arrays", "bwt,lcp,da")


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

    bwtdb("append", "idx", "-", stdin=b"APPENDED\n")
    (tmp_path / "new.txt").write_text("NEWEST\n")
    code, log = snakemake(inputs="new.txt", output="idx", parts=1)
    assert code != 0 and "has changed since" in log
    assert bwtdb("extract", "idx") == b"NEWER\nAPPENDED\n"


def test_an_index_that_appears_while_the_parts_are_built_is_kept(snakemake, bwtdb, tmp_path):
    (tmp_path / "new.txt").write_text("NEW\n")
    script(tmp_path / "rival", '[[ $* == *--part\\ * ]] && echo RIVAL | "$BWTDB" build -o idx -; exec "$BWTDB" "$@"')
    code, log = snakemake(inputs="new.txt", output="idx", parts=1, retries=0, bwtdb="./rival")
    assert code != 0 and "already holds an index" in next(tmp_path.glob("bwtdb-jobs/*/join.log")).read_text(), log
    assert bwtdb("extract", "idx") == b"RIVAL\n"


@pytest.mark.parametrize(
    ("job", "squeue", "sacct", "verdict"),
    [
        ("7", "echo 'squeue: warning: old setting' >&2; echo COMPLETED", "", "success"),
        ("7", "echo PENDING", "", "running"),
        ("7;far", "[[ $* == *--clusters=far* ]] && printf 'CLUSTER: far\\nTIMEOUT\\n'", "", "failed"),
        ("7;far", FORGOTTEN, "[[ $* == *--clusters=far* ]] && echo COMPLETED", "success"),
        ("7", FORGOTTEN, "echo 'CANCELLED by 0'", "failed"),
        ("7", FORGOTTEN, "echo 'accounting is disabled' >&2; exit 1", "failed"),
        ("7", "echo 'Socket timed out' >&2; exit 1", "exit 1", "running"),
    ],
)
def test_the_state_of_a_slurm_job_is_read(tmp_path, job, squeue, sacct, verdict):
    script(tmp_path / "squeue", squeue)
    script(tmp_path / "sacct", sacct)
    env = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = subprocess.run([SNAKEFILE.parent / "slurm/status", job], env=env, capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == (f"{verdict}\n", "")


def test_a_restarted_snakemake_waits_for_the_slurm_jobs_that_are_still_running(program, bwtdb, tmp_path):
    workflow = shutil.copytree(SNAKEFILE.parent, tmp_path / "a path with spaces")
    script(tmp_path / "sbatch", SBATCH)
    script(tmp_path / "squeue", 'job=${2#--jobs=}; cat "state-$job" 2>/dev/null || echo RUNNING')
    script(tmp_path / "held", 'until [[ $* != *"--part 2/2"* || -e go ]]; do sleep 0.05; done; exec "$BWTDB" "$@"')
    (tmp_path / "reads.txt").write_text("GATTACA\nTACA\n")
    command = ["snakemake", "-s", workflow / "Snakefile", "--profile", workflow / "slurm", "--config"]
    command += ["inputs=reads.txt", "output=idx", "parts=2", "memory=64M", "bwtdb=./held"]
    env = {**os.environ, "BWTDB": str(program), "PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    log = tmp_path / "snakemake.log"

    def start(status_every):
        words = [*command, "--seconds-between-status-checks", str(status_every)]
        with log.open("w") as out:
            return subprocess.Popen(words, cwd=tmp_path, env=env, stdout=out, stderr=out)

    # One part ends while no Snakemake watches, and the other is still running at the restart.
    snakemake = start(status_every=2)
    try:
        wait_until(log, lambda: log.read_text().count("Submitted job") == 3)
        snakemake.kill()
        wait_until(log, lambda: len(list(tmp_path.glob("state-*"))) == 2)
        subprocess.run([*command, "--unlock"], cwd=tmp_path, env=env, capture_output=True, check=True)
        snakemake = start(status_every=1)
        wait_until(log, lambda: "Submitted job" in log.read_text() or snakemake.poll() is not None)
    finally:
        (tmp_path / "go").touch()
        with contextlib.suppress(subprocess.TimeoutExpired):
            snakemake.wait(90)
        snakemake.kill()
    assert snakemake.returncode == 0, log.read_text()
    submitted = (tmp_path / "submitted").read_text().splitlines()
    assert len(submitted) == 4 and all("--mem=1344M" in line for line in submitted)
    assert bwtdb("extract", "idx") == b"GATTACA\nTACA\n"


def test_ctrl_c_cancels_the_slurm_jobs_under_a_relative_profile_and_another_directory(tmp_path):
    shutil.copytree(SNAKEFILE.parent, tmp_path / "workflow")
    script(tmp_path / "sbatch", "echo '7;far'")
    script(tmp_path / "squeue", "echo RUNNING")
    script(tmp_path / "scancel", 'echo "$*" >cancelled')
    (tmp_path / "work").mkdir()
    (tmp_path / "work/reads.txt").write_text("GATTACA\n")
    command = ["snakemake", "-s", "workflow/Snakefile", "--profile", "workflow/slurm", "--directory", "work"]
    command += ["--config", "inputs=reads.txt", "output=idx"]
    env = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    log = tmp_path / "snakemake.log"
    # A signal that this process ignores would be ignored by Snakemake too.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    with log.open("w") as out:
        snakemake = subprocess.Popen(command, cwd=tmp_path, env=env, stdout=out, stderr=out)
    signal.signal(signal.SIGINT, inherited)
    try:
        wait_until(log, lambda: "Submitted job" in log.read_text())
        time.sleep(1)
        snakemake.send_signal(signal.SIGINT)
        snakemake.wait(90)
    finally:
        snakemake.kill()
    assert (tmp_path / "work/cancelled").read_text() == "--clusters=far 7\n", log.read_text()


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
