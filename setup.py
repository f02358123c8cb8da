"""Builds the Cython modules. LAZYSMC_BUILD=PART builds only those whose path holds PART."""

import os
import re
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

NUMPY = Path(numpy.__file__).parent
# No fused multiply-add: a seed must give the same bits on every machine of a cluster.
FLAGS = ["-O2", "-g0", "-ffp-contract=off", *os.environ.get("LAZYSMC_CFLAGS", "").split()]
RANDOM = Path("runtime/lazysmc/random")
SHARED = {"support": "tuple[float, float]", "mean": "_Moment_co", "variance": "_Moment_co"}  # by all families
STUB = """
from math import inf
from typing import Any, ClassVar, Generic, Self, TypeVar, final, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Value_co = TypeVar("_Value_co", covariant=True)
_Moment_co = TypeVar("_Moment_co", covariant=True)
FAMILIES: tuple[type[Compiled[Any, Any]], ...]
KERNELS: dict[str, tuple[int, str]]
DOMAINS: dict[str, tuple[tuple[str, str, float | None], ...]]

class Distribution(Generic[_Value_co]):
    def draw(self, rng: np.random.Generator) -> _Value_co: ...
    def log_prob(self, value: Any) -> float: ...

class Compiled(Distribution[_Value_co], Generic[_Value_co, _Moment_co]):
    value_type: ClassVar[object]
"""
BROADCAST = """
class Scalar(Compiled[_Value_co, float]): ...

@final
class Independent(Compiled[_Value_co, NDArray[np.float64]]):
    @property
    def family(self) -> type[Scalar[Any]]: ...
    def __getattr__(self, name: str) -> NDArray[Any]: ...

def holds_components(value: object) -> bool: ...
def read_components(family: type, name: str, value: object) -> list[float]: ...
"""


def properties(types: dict[str, str]) -> str:
    return "".join(f"    @property\n    def {name}(self) -> {kind}: ...\n" for name, kind in types.items())


def broadcasting(arguments: str, value: str) -> str:
    """The stub of a constructor that takes numbers or vectors."""
    vectors, items = arguments.replace(": float", ": ArrayLike"), f"NDArray[np.{value}64]"
    return (
        f"    @overload\n    def __new__({arguments}) -> Self: ...\n"
        f"    @overload\n    def __new__({vectors}) -> Independent[{items}]: ...  # type: ignore[misc]\n"
    )


def read_family(path: Path) -> tuple[str, str]:
    """A family's name and its stub. An argument with no annotation is a float."""
    text = path.read_text(encoding="utf-8")

    def need(wanted: str, pattern: str) -> str:
        if found := re.search(pattern, text, re.MULTILINE | re.DOTALL):
            return found[1]
        raise SystemExit(f"{path}: a family needs {wanted}; see normal.pxi")

    name = need("a final class", r"^@cython.final\ncdef class (\w+)")
    doc = need("a docstring", rf'class {name}\(\w+\):\s+(""".*?""")')
    match_args = need("`__match_args__`", r"^    (__match_args__ = .*?\))")
    value = need("a `value_type`", r"^    value_type = ([^\n]+)")
    arguments = need("a `__cinit__`", r"def __cinit__\((.*?)\):$")
    for member in SHARED:
        need(f"a `{member}`", rf"^    ({member} =|def {member}\(|cdef readonly [\w, ]*\b{member}\b)")
    types = dict(re.findall(r"@property\s+def (\w+)\(self\) -> (.+):", text))
    for c_type, fields in re.findall(r"cdef readonly (\w+) ([\w, ]*\w)", text):
        types |= dict.fromkeys(fields.split(", "), {"double": "float", "int64_t": "int"}.get(c_type, "Any"))
    moment = "float" if value in ("float", "int") else "NDArray[np.float64]"
    arguments = re.sub(r",\s+(\w+)(?=[,=]|$)", r", \1: float", arguments)
    base, made = f"Compiled[{value}, {moment}]", f"    def __init__({arguments}) -> None: ...\n"
    if f"class {name}(Scalar)" in text:
        base, made = f"Scalar[{value}]", broadcasting(arguments.replace("self", "cls", 1), value)
    return name, f"\n@final\nclass {name}({base}):\n    {doc}\n    {match_args}\n{made}{properties(types)}"


def list_kernels(paths: list[Path]) -> str:
    """Each kernel's address and signature, as `compiler/rules/foreign.py` reads them."""
    letters = {"double": "d", "int64_t": "i", "Py_ssize_t": "i", "bint": "b", "void": "v", "bitgen_t": "g"}
    kernel = r"^cdef (?:inline )?(\w+) (\w+_(?:draw|score|accepts|update|push))\(([^)]*)\) noexcept nogil:"
    entries = []
    for path in paths:
        for result, name, arguments in re.findall(kernel, path.read_text(encoding="utf-8"), re.MULTILINE):
            types = re.findall(r"(\w+) (\*?)\w+\s*(?:,|$)", arguments)
            taken = "".join("p" if star and kind != "bitgen_t" else letters[kind] for kind, star in types)
            entries.append(f'    "{name}": (<size_t>&{name}, "{letters[result]}:{taken}"),\n')
    return f"KERNELS = {{\n{''.join(entries)}}}\n"


def list_domains(paths: list[Path], names: tuple[str, ...]) -> str:
    """For each family, the name, the check and the default of each argument that is one number."""
    entries = []
    for path, name in zip(paths, names, strict=True):
        text = path.read_text(encoding="utf-8")
        defaults = {key: float(x) for key, x in re.findall(r"(\w+)=(-?inf|[-.\d]+)(?=[^\n]*\):\n)", text)}
        checks = re.findall(r'self\.(\w+) = (\w+)\(self, "\1", \1\)', text)
        lines = "".join(f"        {(key, check, defaults.get(key))},\n" for key, check in checks)
        entries.append(f'    "{name}": (\n{lines}    ),\n')
    return f"DOMAINS = {{\n{''.join(entries)}}}\n"


def write_families() -> None:
    """Write the include list, exports and stub. An unchanged file keeps its date, so nothing is recompiled."""
    paths = sorted(RANDOM.glob("families/[!.]*.pxi"))
    names, stubs = zip(*map(read_family, paths), strict=True)
    exports = "".join(f'    "{name}",\n' for name in names)
    head = f"# Written by setup.py from families/*.pxi.\n__all__ = [\n{exports}]\n"
    includes = [f'include "families/{path.name}"\n' for path in paths]
    pairs = sorted(RANDOM.glob("delayed/pairs/[!.]*.pxi"))
    for path, parts in (
        (RANDOM / "_families.pxi", [head, *includes, list_kernels(paths), list_domains(paths, names)]),
        (RANDOM / "_distributions.pyi", [head, STUB, properties(SHARED), BROADCAST, *stubs]),
        (
            RANDOM / "_pair_kernels.pxi",
            ["# Written by setup.py from delayed/pairs/*.pxi.\n", list_kernels(pairs)],
        ),
    ):
        content = "".join(parts).encode()
        if not path.exists() or path.read_bytes() != content:
            path.write_bytes(content)


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts[1:]),
        [str(source)],
        include_dirs=[numpy.get_include(), str(source.parent), "runtime"],
        library_dirs=[str(NUMPY / "random" / "lib"), str(NUMPY / "_core" / "lib")],
        libraries=["npyrandom", "npymath", "m"],
        define_macros=[
            (name, "NPY_2_0_API_VERSION") for name in ("NPY_NO_DEPRECATED_API", "NPY_TARGET_VERSION")
        ],
        extra_compile_args=FLAGS,
    )


if __name__ == "__main__":  # Cython's workers may import this file
    write_families()
    part = os.environ.get("LAZYSMC_BUILD", "")
    modules = cythonize(
        [extension(source) for source in sorted(Path("runtime").rglob("*.pyx")) if part in str(source)],
        build_dir="build/cython",
        include_path=["runtime"],
        compiler_directives={"language_level": 3},
        nthreads=os.cpu_count(),
        quiet=True,
    )
    modules.sort(key=lambda module: -os.path.getsize(module.sources[0]))  # so that the cores finish together
    setup(ext_modules=modules, options={"build_ext": {"parallel": os.cpu_count()}})
