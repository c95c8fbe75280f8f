# Runs .ci/run for every push to the main branch and every pull request.
name: ci

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  check:
    name: ${{ matrix.name }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: Linux x86-64, runner: ubuntu-24.04, system: "" }
          - { name: Linux with the portable calls, runner: ubuntu-24.04, system: portable }
          - { name: Linux AArch64, runner: ubuntu-24.04-arm, system: "" }
          - { name: macOS, runner: macos-15, system: "" }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 120
    env:
      BWTDB_SYSTEM: ${{ matrix.system }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # Newer versions of clippy bring new warnings, which would fail changes that have nothing to do with them.
      - run: rustup toolchain install 1.95.0 --profile minimal --component clippy,rustfmt && rustup default 1.95.0
      - uses: Swatinem/rust-cache@v2
        with:
          cache-directories: ~/.cache/bwtdb
      - run: .ci/run
