#!/bin/sh
# Builds a copy of the runtime with AddressSanitizer and runs random programs on it:
# asan.sh PYTHON PROGRAMS [memory|compiler]...
set -eu
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
programs=$2
shift 2
library=$(${CC:-cc} -print-file-name=libasan.so)
[ -f "$library" ] || { echo "The C compiler has no AddressSanitizer library (libasan.so)." >&2; exit 1; }

copy=build/asan
rm -rf "$copy"
mkdir -p "$copy"
cp -R runtime workers service tests setup.py pyproject.toml README.md LICENSE "$copy"
cd "$copy"
# "compile" is in the paths of both the compiler and its engine.
for pattern in $(echo "$@" | sed 's/compiler/compile simd/'); do
    find runtime -path "*$pattern*" -name '*.so' -delete
    # Free lists would hide a use after free.
    LAZYSMC_BUILD=$pattern LAZYSMC_CFLAGS="-O1 -g -fsanitize=address -fno-omit-frame-pointer -DCYTHON_USE_FREELISTS=0" \
        "$python" setup.py --quiet build_ext --inplace
done

# The mirror test counts leaks itself; CPython's own would drown LeakSanitizer's report.
export LD_PRELOAD="$library $(${CC:-cc} -print-file-name=libstdc++.so)" ASAN_OPTIONS=detect_leaks=0
export PYTHONMALLOC=malloc PYTHONPATH="$PWD/runtime"
"$python" -c 'import os, lazysmc; assert lazysmc.__file__.startswith(os.getcwd()), lazysmc.__file__'
for part; do
    case $part in
    memory)
        "$python" -m tests.memory.mirror --programs "$programs"
        "$python" -m pytest -q tests/memory -k 'not million and not random_programs' ;;
    compiler)
        for kind in fixed growing grouped; do
            "$python" -m tests.compiler.fuzz --programs "$((programs / 3))" --jobs 2 --shrink 0 --kind $kind
        done ;;
    *) echo "There is no part named $part." >&2; exit 1 ;;
    esac
done
