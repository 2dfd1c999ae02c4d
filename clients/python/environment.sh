# Sourced by check.sh and scenario.sh. Sets $python to an interpreter that has requirements-dev.txt and src/.
here="$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)"
base="${PYTHON:-python3}"
if ! version="$("$base" -c 'import sys, pip; assert sys.version_info >= (3, 11); print(sys.version)')"; then
  echo "The Python client needs Python 3.11 or later, with pip. Install it, or set PYTHON." >&2
  exit 1
fi
cache="${XDG_CACHE_HOME:-$HOME/.cache}/coatcheck"
venv="$cache/python-$({ echo "$version"; cat "$here/requirements-dev.txt"; } | cksum | cut -d ' ' -f 1)"
python="$venv/bin/python"

if [ ! -d "$venv" ]; then
  mkdir -p "$cache"
  partial="$(mktemp -d "$venv.XXXXXX")"
  "$base" -m venv --without-pip "$partial"
  "$base" -m pip --python "$partial/bin/python" install --quiet --disable-pip-version-check \
    --root-user-action=ignore --no-compile --no-deps --requirement "$here/requirements-dev.txt" >&2
  [ -d "$venv" ] || mv "$partial" "$venv"
  rm -rf "$partial"
fi
export PYTHONPATH="$here/src"
