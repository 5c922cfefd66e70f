#!/usr/bin/env bash
# Installs the Python package into a fresh environment outside the checkout, and tests it there,
# first alone and then with pandas.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH QNLAB_COMMAND QNLAB_PYTHON

python3 -m venv environment
# The tests have just built most of this profile.
MATURIN_PEP517_ARGS='--profile dev' environment/bin/pip install --quiet "$checkout"
environment/bin/python -B -m unittest discover --start-directory "$checkout/python/tests"
environment/bin/pip install --quiet pandas
environment/bin/python -B -m unittest discover --start-directory "$checkout/python/tests"
