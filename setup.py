"""Builds the Cython modules. LAZYSMC_BUILD=PART builds only those whose path holds PART."""

import os
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

NUMPY = Path(numpy.__file__).parent
# No fused multiply-add: a seed must give the same bits on every machine of a cluster.
FLAGS = ["-O2", "-g0", "-ffp-contract=off", *os.environ.get("LAZYSMC_CFLAGS", "").split()]


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts[1:]),
        [str(source)],
        include_dirs=[numpy.get_include(), str(source.parent), "runtime"],
        library_dirs=[str(NUMPY / "random" / "lib"), str(NUMPY / "_core" / "lib")],
        libraries=["npyrandom", "npymath", "m"],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS,
    )


sources = [p for p in sorted(Path("runtime").rglob("*.pyx")) if os.environ.get("LAZYSMC_BUILD", "") in str(p)]
setup(
    ext_modules=cythonize(
        [extension(source) for source in sources],
        build_dir="build/cython",
        include_path=["runtime"],
        compiler_directives={"language_level": 3},
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
