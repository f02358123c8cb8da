#!/bin/sh
# Builds and tests the sdist under other versions:
# check_versions.sh newest|lowest PYTHON
#   newest: the core tests, with the newest dependencies that PYTHON can have
#   lowest: the library, the command and the service, with each dependency at its declared minimum;
#           it leaves a wheel in the copy's dist/
# TRANSLATED names a folder of C that Cython has made from these very sources, which saves making it again.
set -eu
versions=$1
python=$(command -v "$2") || { echo "lazysmc: there is no $2; name one with PYTHON=/path/to/python" >&2; exit 1; }
case $versions in
newest) marks='not slow' tests="tests/memory tests/coroutines tests/random tests/weights tests/modelling tests/filtering tests/results
    tests/data tests/api/test_run.py tests/api/test_live.py tests/api/test_simulation.py tests/api/test_covariates.py
    tests/methods/test_filters.py tests/parallel/test_serialiser.py tests/parallel/test_threads.py
    tests/cli/test_run.py tests/service/test_inputs.py tests/compiler/test_library.py tests/compiler/test_handover.py
    tests/compiler/test_containers.py tests/service/test_filter_rows.py --ignore=tests/random/test_delayed_sums.py" ;;
lowest) marks='' tests="tests/data tests/results tests/memory/test_arrays.py tests/cli/test_run.py tests/service/test_client.py
    tests/service/test_cluster.py tests/service/test_inputs.py tests/service/test_views.py
    tests/service/test_filter_rows.py tests/release/test_release_surface.py tests/compiler/test_library.py" ;;
esac

copy=${COPY:-build/$versions}
rm -rf "$copy"
mkdir -p "$copy/checkout"
tar -cf - --exclude='*.so' --exclude=__pycache__ --exclude='*.egg-info' runtime workers service tests benchmarks scripts \
    Makefile MANIFEST.in setup.py pyproject.toml README.md LICENSE | tar -xf - -C "$copy/checkout"
sh scripts/make_venv.sh "$copy/.venv" "$python"
export LAZYSMC_TEST_DATA="${LAZYSMC_TEST_DATA:-$PWD/../shared/data}"
root=$PWD
cd "$copy"

.venv/bin/python - "$versions" > requirements.txt <<'END'
import sys, tomllib
with open("checkout/pyproject.toml", "rb") as file:
    declared = tomllib.load(file)
extras = declared["project"]["optional-dependencies"]
del extras["test"]
for requirement in sum(extras.values(), declared["build-system"]["requires"] + declared["project"]["dependencies"]):
    if ">=" not in requirement:
        sys.exit(f"pyproject.toml gives no minimum for {requirement}")
    print(requirement.replace(">=", "==") if sys.argv[1] == "lowest" else requirement)
END
echo "Installing the $versions dependencies for $(.venv/bin/python -VV)"
sh "$root/scripts/quietly.sh" pip.log \
    .venv/bin/python -m pip install --no-compile --requirement requirements.txt pytest pytest-timeout pytest-xdist scipy xlsxwriter
# An sdist holds no generated C, so making it need not run Cython.
(cd checkout && LAZYSMC_BUILD=no-module sh "$root/scripts/quietly.sh" ../sdist.log \
    ../.venv/bin/python -c 'from setuptools import build_meta; build_meta.build_sdist("..")')
tar -xf lazysmc-*.tar.gz --strip-components=1
rm -r checkout
if [ -n "${TRANSLATED:-}" ]; then
    mkdir build
    cp -R "$root/$TRANSLATED" build/cython
fi
# Unoptimised, which compiles several times as fast.
export LAZYSMC_CFLAGS="-O0 -fno-lto"
make --no-print-directory .venv/.built
if [ "$versions" = lowest ]; then
    sh scripts/quietly.sh wheel.log .venv/bin/python -m pip wheel --no-deps --no-build-isolation --wheel-dir dist .
fi
# Unquoted because it is a list. TESTS names others.
.venv/bin/python -m pytest --quiet -n "${JOBS:-2}" -m "$marks" ${TESTS:-$tests}
