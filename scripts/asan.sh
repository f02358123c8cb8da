#!/bin/sh
# Builds a copy of the runtime with AddressSanitizer and runs the mirror test on it: asan.sh PYTHON PROGRAMS
set -eu
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
library=$(${CC:-cc} -print-file-name=libasan.so)
[ -f "$library" ] || { echo "The C compiler has no AddressSanitizer library (libasan.so)." >&2; exit 1; }

copy=build/asan
rm -rf "$copy"
mkdir -p "$copy"
cp -R runtime workers service tests setup.py pyproject.toml README.md LICENSE "$copy"
cd "$copy"
find runtime -path '*/memory/*' -name '*.so' -delete
# Free lists would hide a use after free.
LAZYSMC_BUILD=memory LAZYSMC_CFLAGS="-O1 -g -fsanitize=address -fno-omit-frame-pointer -DCYTHON_USE_FREELISTS=0" \
    "$python" setup.py --quiet build_ext --inplace

# The mirror test counts leaks itself; CPython's own would drown LeakSanitizer's report.
export LD_PRELOAD="$library $(${CC:-cc} -print-file-name=libstdc++.so)" ASAN_OPTIONS=detect_leaks=0
export PYTHONMALLOC=malloc PYTHONPATH="$PWD/runtime"
"$python" -c 'import os, lazysmc; assert lazysmc.__file__.startswith(os.getcwd()), lazysmc.__file__'
"$python" -m tests.memory.mirror --programs "$2"
"$python" -m pytest -q tests/memory -k 'not million and not random_programs'
