name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  make:
    name: make ${{ matrix.target }} on Python ${{ matrix.python }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: test, python: "3.11" }
          - { target: test, python: "3.14" }
          - { target: test-slow, python: "3.11" }
          - { target: figures, python: "3.11" }
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements.lock
      - run: make ${{ matrix.target }} CHECK=1
      # Only what this run has drawn is uploaded, and that also after a failed check.
      - if: matrix.target == 'figures' && !cancelled()
        uses: actions/upload-artifact@v7
        with:
          name: figures
          path: out/figures/*.png
          if-no-files-found: error
