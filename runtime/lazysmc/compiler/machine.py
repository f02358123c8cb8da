"""From LLVM's text to machine code in this process."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Iterator
from typing import Any

from lazysmc.compiler.native._cells import OFFSETS, Reason

_QUICK_PASSES = ("sroa", "simplify_cfg", "always_inliner")
# Until the optimiser has dropped the allocations that it can, this must stay a call that it knows.
_ALLOCATE = f"""
declare void @leave(ptr, i64) cold noreturn nounwind
define ptr @allocate(ptr %c, i64 %size) alwaysinline nounwind {{
%top.at = getelementptr i8, ptr %c, i64 {OFFSETS["top"]}
%end.at = getelementptr i8, ptr %c, i64 {OFFSETS["end"]}
%top = load ptr, ptr %top.at
%end = load ptr, ptr %end.at
%after = getelementptr i8, ptr %top, i64 %size
%full = icmp ugt ptr %after, %end
br i1 %full, label %leave, label %done
leave:
call void @leave(ptr %c, i64 {Reason.FULL:d})
unreachable
done:
store ptr %after, ptr %top.at
ret ptr %top
}}
"""
_lock = threading.RLock()
_numbers = itertools.count()


@functools.cache
def _llvm() -> Any:
    import llvmlite.binding as llvm  # a model that is refused need not wait for it

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


@functools.cache
def _machine(optimised: bool) -> Any:
    llvm = _llvm()
    target, features = llvm.Target.from_default_triple(), llvm.get_host_cpu_features().flatten()
    return target.create_target_machine(llvm.get_host_cpu_name(), features, int(optimised), "pic", "small")


@functools.cache
def _jit() -> Any:
    return _llvm().create_lljit_compiler(use_jit_link=True)


def _run(passes: Any, more: tuple[str, ...], module: Any, builder: Any) -> None:
    with passes:
        for name in more:
            getattr(passes, f"add_{name}_pass")()
        passes.run(module, builder)


@contextlib.contextmanager
def _simplified(text: str, optimised: bool) -> Iterator[tuple[Any, Any, Any]]:
    """The module, with its context and its builder of passes."""
    llvm, machine = _llvm(), _machine(optimised)
    with _lock, llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        tuning = llvm.create_pipeline_tuning_options(speed_level=2 * optimised)
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
        with llvm.create_pass_builder(machine, tuning) as builder:
            if optimised:
                _run(builder.getModulePassManager(), (), module, builder)
            _run(llvm.create_new_module_pass_manager(), () if optimised else _QUICK_PASSES, module, builder)
            yield module, context, builder


def optimise(text: str) -> str:
    with _simplified(text, True) as (module, _, _):
        return str(module)


def _object_code(text: str, optimised: bool) -> bytes:
    llvm = _llvm()
    with _simplified(text, optimised) as (module, context, builder):
        allocate = llvm.parse_assembly(_ALLOCATE, context)
        allocate.triple, allocate.data_layout = module.triple, module.data_layout
        module.link_in(allocate)
        _run(llvm.create_new_module_pass_manager(), ("always_inliner",) * optimised, module, builder)
        return bytes(_machine(optimised).emit_object(module))


@functools.lru_cache(maxsize=32)
def link(text: str, symbols: tuple[tuple[str, int], ...], exports: tuple[str, ...], optimised: bool) -> Any:
    """Gives the address of each export by its name, which is good for as long as the result is held.

    Without optimisation it takes far less time, and the code runs more slowly.
    """
    with _lock:
        library = (
            _llvm().JITLibraryBuilder().add_object_img(_object_code(text, optimised)).add_current_process()
        )
        for name, address in symbols:
            library.import_symbol(name, address)
        for name in exports:
            library.export_symbol(name)
        return library.link(_jit(), f"model{next(_numbers)}")
