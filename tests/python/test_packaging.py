"""What the program and the wheel need of the system, and the licences that go with them."""

import importlib.metadata
import re
import subprocess
import tomllib
from pathlib import Path

from bwtdb import _native

ROOT = Path(__file__).resolve().parents[2]


def test_only_the_runtime_libraries_are_linked(program):
    for binary in [program, _native.__file__]:
        listing = subprocess.check_output(["readelf", "--dynamic", binary], text=True)
        needed = set(re.findall(r"\(NEEDED\).*\[lib(.*?)\.so", listing))
        assert {"c"} <= needed <= {"c", "m", "dl", "rt", "pthread", "gcc_s", "stdc++"}


def test_the_wheel_has_the_licence():
    assert importlib.metadata.distribution("bwtdb").read_text("licenses/LICENSE") == (ROOT / "LICENSE").read_text()


def test_the_notices_cover_each_crate_that_compiles_c():
    tree = ["cargo", "tree", "--locked", "--prefix=none", "--package=bwtdb-python", "--edges=normal"]
    linked = {line.split()[0] for line in subprocess.check_output(tree, cwd=ROOT, text=True).splitlines()}
    packages = tomllib.loads((ROOT / "Cargo.lock").read_text())["package"]
    with_c = {package["name"] for package in packages if {"cc", "cmake"} & set(package.get("dependencies", []))}
    settings = tomllib.loads((ROOT / "packaging/about.toml").read_text())
    clarified = {name for name, value in settings.items() if isinstance(value, dict)}
    assert "librocksdb-sys" in clarified
    assert with_c & linked - {"bwtdb"} <= clarified
