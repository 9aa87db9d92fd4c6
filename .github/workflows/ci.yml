name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      # The checks of the released API need the commit of the release.
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - run: .ci/run

  # These machines may have a Metal or DX12 adapter. Without one, the GPU tests say that they were skipped.
  others:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: cargo run --locked -- devices
      - run: cargo test --locked

  platforms:
    strategy:
      fail-fast: false
      matrix:
        check: [semver, clippy, oldest-rust, baseline-x86, arm, windows, workflows]
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/platforms ${{ matrix.check }}
