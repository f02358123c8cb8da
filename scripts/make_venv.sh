#!/bin/sh
# Usage: make_venv.sh FOLDER [PYTHON]
# Makes a virtual environment unless there is one, and says what to install if the machine cannot build lazysmc.
set -eu
venv=$1

fail() {
    printf 'lazysmc: %s\n' "$@" >&2
    exit 1
}

recent() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

python=
if recent "$venv/bin/python" && "$venv/bin/python" -c 'import pip' 2>/dev/null; then
    python=$venv/bin/python
elif [ $# -gt 1 ]; then
    recent "$2" || fail "Python 3.11 or later is needed, and PYTHON=$2 is not that."
    python=$2
else
    for candidate in python3 python3.14 python3.13 python3.12 python3.11 python; do
        if recent "$candidate"; then
            python=$candidate
            break
        fi
    done
    [ -n "$python" ] || fail "Python 3.11 or later is needed, and none is on the PATH." \
        "Install one, or name it: make PYTHON=/path/to/python3"
fi

ask() {
    "$python" -c "import sysconfig; print(sysconfig.$1)"
}
version=$(ask 'get_python_version()')
compiler=${CC:-$(ask 'get_config_var("CC") or "cc"')}

# $compiler is unquoted because it may hold flags.
echo '#include <stdlib.h>' | $compiler -x c -fsyntax-only - 2>/dev/null ||
    fail "A C compiler is needed, and '$compiler' is missing or does not work." \
        "Debian, Ubuntu: apt install build-essential. Fedora: dnf install gcc. macOS: xcode-select --install." \
        "To use another compiler, set CC."
[ -f "$(ask 'get_path("include")')/Python.h" ] ||
    fail "The C headers of Python $version (Python.h) are missing." \
        "Debian, Ubuntu: apt install python$version-dev. Fedora: dnf install python3-devel."

if [ "$python" != "$venv/bin/python" ]; then
    "$python" -c 'import ensurepip, venv' 2>/dev/null ||
        fail "Python $version lacks its venv module." "Debian, Ubuntu: apt install python$version-venv."
    "$python" -m venv "$venv"
fi
