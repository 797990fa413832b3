# Sourced by the other scripts: makes .venv if need be, installs gnssrx into it, and activates it.
# $1 is "" or the extras to install, such as "[dev]".
root=$(cd -P "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=${PYTHON:-python3}
if [ ! -x "$root/.venv/bin/pip" ]; then
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
    echo "gnssrx needs Python 3.11 or later. Set PYTHON to one." >&2
    exit 2
  }
  "$python" -m venv "$root/.venv"
fi
installed="$root/.venv/installed${1//[^a-z]/-}.toml"
if ! cmp -s "$root/pyproject.toml" "$installed"; then
  echo "Installing gnssrx and what it needs into .venv" >&2
  "$root/.venv/bin/pip" install --quiet --disable-pip-version-check --editable "$root$1" >&2
  cp "$root/pyproject.toml" "$installed"
  cp "$root/pyproject.toml" "$root/.venv/installed.toml"
fi
export PATH="$root/.venv/bin:$PATH"
