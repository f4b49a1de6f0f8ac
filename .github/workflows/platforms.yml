# Installs the wheel on each platform, and runs the main job and the tests that need neither OpenGL nor Linux.
name: Platforms

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 5 * * 1" # New releases of the dependencies can break an install.
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  wheel:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install --upgrade pip build
      - run: python -m build --wheel
      - uses: actions/upload-artifact@v6
        with:
          name: wheel
          path: dist/*.whl
          if-no-files-found: error

  resolve:
    name: No platform needs a compiler
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install --upgrade pip packaging
      - run: python -m benchmarks.wheels
      - run: python -m benchmarks.wheels --python 3.13 --extra all

  test:
    needs: wheel
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, python: "3.11" }
          - { os: ubuntu-24.04-arm, python: "3.14" }
          - { os: windows-2025, python: "3.11" }
          - { os: windows-2025, python: "3.14" }
          - { os: macos-15, python: "3.14" }
          - { os: macos-15-intel, python: "3.13" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v7
        with:
          name: wheel
          path: dist
      - name: Install Mesa, and what Open3D links to
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update -qq
          sudo apt-get install -qq -y libegl1 libgl1 libgl1-mesa-dri libegl-mesa0 libusb-1.0-0
      - name: Install the wheel, and remove the source so that nothing imports it
        run: |
          python -m pip install --only-binary :all: dist/*.whl
          rm -r tetrapuzzles preprocess display viewer
      - name: Run the main job
        run: |
          python -m datasets.shell out/Łódź.ply 3e5
          preprocess out/Łódź.ply
          tetrapuzzles verify out/Łódź.tpz
          tetrapuzzles quilt out/Łódź.tpz
          tetrapuzzles projectors out/Łódź.tpz -o out/frames --contact-sheet out/projectors.png
          test ! -e out/Łódź.tpz.scratch
      - name: Run the doctor
        run: tetrapuzzles doctor
      - name: Run the portable tests
        if: ${{ !cancelled() }}
        run: |
          python -m pip install --only-binary :all: pytest plyfile psutil scipy
          python -m pytest \
            tests/test_interface.py \
            tests/tetrapuzzles/test_cli.py \
            tests/tetrapuzzles/test_windows.py \
            tests/tetrapuzzles/codec \
            tests/tetrapuzzles/geometry \
            tests/preprocess/partition \
            tests/preprocess/test_reuse.py \
            tests/display/io \
            tests/display/kinds/looking_glass/test_bridge.py \
            tests/display/kinds/looking_glass/test_calibration.py \
            tests/viewer/ui/test_hid.py
      - name: Run the portable tests that measure with Open3D, which Intel Macs lack
        if: ${{ !cancelled() && matrix.os != 'macos-15-intel' }}
        run: |
          python -m pip install --only-binary :all: open3d
          python -m pytest \
            tests/tetrapuzzles/lod \
            tests/preprocess/test_build.py \
            tests/display/test_profile.py \
            tests/viewer/state
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: pictures-${{ matrix.os }}-${{ matrix.python }}
          path: out/*.png
