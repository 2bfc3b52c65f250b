name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: A screen with OpenGL
        uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
          wm: herbstluftwm
      - run: python -m pip install -e ".[all,dev]"
      - run: python -m pytest -n 2 --dist loadgroup
