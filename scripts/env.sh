# Sourced by the other scripts: makes .venv if it is missing or stale, and puts it on the PATH.
# $1 names the extra to install with nlm, if any. PYTHON and NLM_VENV choose other places.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${NLM_VENV:-$root/.venv}
stamp=$venv/.installed-${1:-core}

if ! cmp -s "$root/pyproject.toml" "$stamp"; then
    echo "Installing nlm into $venv" >&2
    [ -x "$venv/bin/python" ] || "${PYTHON:-python3}" -m venv "$venv"
    # The release of torch that the tests and the figures in docs/ were run with.
    "$venv/bin/python" -m pip install --quiet --no-compile torch==2.13.0 >&2
    "$venv/bin/python" -m pip install --quiet --no-compile --editable "$root${1:+[$1]}" >&2
    cp "$root/pyproject.toml" "$stamp"
fi
export PATH=$venv/bin:$PATH
# Nothing was compiled on installing, so without Python's cache each process would compile torch anew.
unset PYTHONDONTWRITEBYTECODE
