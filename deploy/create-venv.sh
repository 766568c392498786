#!/bin/sh
# Creates .venv with a Python that constraints.txt has wheels for, unless a good one is there.
# On another version, pip would compile for a long time. $1 names the Python, if it is to be that one.
set -eu

supported() {
  "$1" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' 2>/dev/null
}

if supported .venv/bin/python; then
  exit
fi
[ $# -gt 0 ] || set -- python3 python3.14 python3.13 python3.12 python3.11 python
for python in "$@"; do
  if supported "$python"; then
    echo "Creating .venv with $python. The first install takes a few minutes."
    exec "$python" -m venv --clear .venv
  fi
done
echo "Windwatch needs Python 3.11, 3.12, 3.13 or 3.14. Install one from python.org or with your" \
  "package manager. If it is not on the PATH, give it as: make PYTHON=/path/to/python3.13" >&2
exit 1
