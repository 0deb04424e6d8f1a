# Sourced by the other scripts: makes .venv if need be, and installs gswt with the given extras.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_venv() {
  local extras=$1 stamp="$root/.venv/installed-${1:-base}"
  [ -x "$root/.venv/bin/python" ] || "${PYTHON:-python3}" -m venv "$root/.venv"
  if ! cmp -s "$root/pyproject.toml" "$stamp"; then
    echo "Installing gswt into .venv ..." >&2
    "$root/.venv/bin/python" -m pip install --quiet --editable "$root${extras:+[$extras]}"
    cp "$root/pyproject.toml" "$stamp"
  fi
  local built="$root/kernels/gswt_kernels/native/libgswt16.so"
  if [ -f "$built" ] && [ -n "$(find "$root/kernels/native" -type f -newer "$built")" ]; then
    echo "Compiling the native kernels again ..." >&2
    "$root/.venv/bin/python" "$root/kernels/build_native.py"
  fi
  export PATH="$root/.venv/bin:$PATH"
}
