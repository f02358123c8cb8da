"""Puts the instances' texts together as one LLVM module."""

import functools
import re
from collections.abc import Iterable, Iterator, Mapping

from lazysmc.compiler.blocks import FINISHED, RUNNING, variable
from lazysmc.compiler.instances import Instance, Unit
from lazysmc.compiler.native._cells import OFFSETS, Bit, Kind, Reason
from lazysmc.compiler.writer import ARGUMENTS

_SHORT = 120  # lines of a function that is always inlined
_SHORT_IN_ALL = 4000  # and its lines with every call written out
# LLVM knows `allocate` for an allocator, and so keeps in registers a tuple or a distribution that goes nowhere.
_PRELUDE = f"""
%cell = type {{ i64, i64 }}
declare void @leave(ptr, i64) cold noreturn nounwind
declare void @poll(ptr) cold nounwind
declare noalias ptr @allocate(ptr, i64) nounwind willreturn memory(inaccessiblemem: readwrite)
    allockind("alloc,uninitialized") allocsize(1) "alloc-family"="arena"
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
declare void @llvm.memmove.p0.p0.i64(ptr, ptr, i64, i1)
define internal void @report(ptr %c, i64 %tag, i64 %bits) alwaysinline nounwind {{
%tag.at = getelementptr i8, ptr %c, i64 {OFFSETS["report"]}
%bits.at = getelementptr i64, ptr %tag.at, i64 1
store i64 %tag, ptr %tag.at
store i64 %bits, ptr %bits.at
ret void
}}
declare ptr @item_at(ptr, i64, i64, i64) nounwind
define internal ptr @item(ptr %c, i64 %holder, i64 %index, i64 %writing) alwaysinline nounwind {{
%header = inttoptr i64 %holder to ptr
%tag.at = getelementptr i64, ptr %header, i64 4
%tag = load i64, ptr %tag.at
%is.flat = icmp eq i64 %tag, {Kind.PART:d}
br i1 %is.flat, label %flat, label %rope
flat:
%part.at = getelementptr i64, ptr %header, i64 5
%part.bits = load i64, ptr %part.at
%part = inttoptr i64 %part.bits to ptr
%first = getelementptr %cell, ptr %part, i64 1
%cell = getelementptr %cell, ptr %first, i64 %index
ret ptr %cell
rope:
%found = call ptr @item_at(ptr %c, i64 %holder, i64 %index, i64 %writing)
ret ptr %found
}}
define internal void @burn(ptr %c) alwaysinline nounwind {{
%slot = getelementptr i8, ptr %c, i64 {OFFSETS["fuel"]}
%before = load i64, ptr %slot
%after = sub i64 %before, 1
store i64 %after, ptr %slot
%empty = icmp slt i64 %after, 0
br i1 %empty, label %call, label %done
call:
call void @poll(ptr %c)
br label %done
done:
ret void
}}
"""
_UNPAGED = """
define internal i64 @near(ptr %c, i64 %tag, i64 %bits) alwaysinline nounwind {
ret i64 %bits
}
"""
_PAGED = f"""
declare i64 @fetch(ptr, i64, i64) nounwind willreturn memory(inaccessiblemem: readwrite)
define internal i64 @near(ptr %c, i64 %tag, i64 %bits) alwaysinline nounwind {{
%mark = and i64 %tag, {Bit.FAR:d}
%is.near = icmp eq i64 %mark, 0
br i1 %is.near, label %near, label %far
near:
ret i64 %bits
far:
%block = call i64 @fetch(ptr %c, i64 %tag, i64 %bits)
ret i64 %block
}}
"""
_UNNUMBERED = """
define internal i64 @next_serial(ptr %c, i64 %offset) alwaysinline nounwind {
ret i64 0
}
"""
_NUMBERED = """
define internal i64 @next_serial(ptr %c, i64 %offset) alwaysinline nounwind {
%slot = getelementptr i8, ptr %c, i64 %offset
%before = load i64, ptr %slot
%after = add i64 %before, 1
store i64 %after, ptr %slot
ret i64 %after
}
"""
_RECURSIVE = """
define internal %cell @f{number}({parameters}) nounwind noinline {{
call void @burn(ptr %c)
%slot = getelementptr i8, ptr %c, i64 {offset}
%before = load i64, ptr %slot
%after = sub i64 %before, 1
%many = icmp slt i64 %after, 0
%floor.at = getelementptr i8, ptr %c, i64 {floor}
%floor = load ptr, ptr %floor.at
%here = alloca i8
%low = icmp ult ptr %here, %floor
%deep = or i1 %many, %low
br i1 %deep, label %leave, label %call
leave:
call void @leave(ptr %c, i64 {reason})
unreachable
call:
store i64 %after, ptr %slot
%result = call %cell @f{number}.body({parameters})
store i64 %before, ptr %slot
ret %cell %result
}}
"""
# With one way out, LLVM sees the two halves of a result apart, and can drop more allocations.
_RETURN = """
return:
%return.tag = load i64, ptr %returned.tag
%return.bits = load i64, ptr %returned.bits
%return.half = insertvalue %cell poison, i64 %return.tag, 0
%return.cell = insertvalue %cell %return.half, i64 %return.bits, 1
ret %cell %return.cell
}"""
_ENTRY = """
define void @{name}(ptr %c, ptr %arguments) nounwind {{
%address = ptrtoint ptr %arguments to i64
call %cell @f{number}(ptr %c, i64 0, i64 %address)
ret void
}}
"""


def callees(instance: Instance) -> list[Instance]:
    return [use.what for use in instance.uses() if isinstance(use.what, Instance)]


def closure(
    starts: Iterable[Instance], following: Mapping[Instance, list[Instance]] | None = None
) -> list[Instance]:
    """These and all that they call."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for instance in found:
        for callee in callees(instance) if following is None else following[instance]:
            if callee not in seen:
                seen.add(callee)
                found.append(callee)
    return found


def assemble(
    unit: Unit, entries: Mapping[str, Instance], late: Mapping[str, int], *, paged: bool
) -> tuple[str, int]:
    """The text, and the lines that `step` would have with every call written out, but for recursion.

    `late` has the numbers that were not known while the blocks were written, such as the size of an object.
    Only if the state is `paged` can a reference be far.
    """
    following = {instance: callees(instance) for instance in closure(entries.values())}
    parts = [_ENTRY.format(name=name, number=instance.number) for name, instance in entries.items()]
    recursive = {instance for instance, called in following.items() if instance in closure(called, following)}

    @functools.cache
    def size(instance: Instance) -> int:
        own = sum(len(piece.text) for piece in instance.reached())
        return own + sum(size(callee) for callee in following[instance] if callee not in recursive)

    for instance in following:
        parts += _function(instance, recursive=instance in recursive, small=size(instance) < _SHORT_IN_ALL)
    late = {**late, "tag mask": ~Bit.FAR if paged else -1}
    text = re.sub("\0(.*?)\0", lambda found: str(late[found[1]]), "\n".join(parts))
    declarations = [declaration for _, declaration in unit.symbols.values()]
    prelude = [
        _PRELUDE,
        _PAGED if paged else _UNPAGED,
        _NUMBERED if paged or unit.numbers_objects else _UNNUMBERED,
    ]
    return "\n".join([*prelude, *declarations, text]), size(entries["step"])


def _function(instance: Instance, *, recursive: bool, small: bool) -> Iterator[str]:
    graph, pieces = instance.graph, instance.reached()
    names = [] if graph.yields else graph.parameters
    parameters = (
        "ptr %c"
        + ", ptr %frame" * graph.yields
        + "".join(f", i64 %t{i}, i64 %v{i}" for i in range(len(names)))
    )
    if recursive:
        yield _RECURSIVE.format(
            number=instance.number,
            parameters=parameters,
            offset=OFFSETS["depth"],
            floor=OFFSETS["floor"],
            reason=Reason.DEEP.value,
        )
    body = [line for piece in pieces for line in piece.text]
    inline = " alwaysinline" * (len(body) < _SHORT and small and not recursive)
    yield f"define internal %cell @f{instance.number}{'.body' * recursive}({parameters}) nounwind{inline} {{"
    yield f"%arguments = alloca [{ARGUMENTS} x %cell]\n%returned.tag = alloca i64\n%returned.bits = alloca i64"
    live = dict.fromkeys(
        name for piece in pieces for block in (piece.block, *piece.block.end.targets) for name in block.live
    )
    for name in live:
        given = [f"%t{names.index(name)}", f"%v{names.index(name)}"] if name in names else ["0", "0"]
        for half, operand in zip(("tag", "bits"), given, strict=True):
            yield f"{variable(name, half)} = alloca i64\nstore i64 {operand}, ptr {variable(name, half)}"
    yield from _resumption(instance) if graph.yields else ["br label %b0"]
    yield (text := "\n".join(body))
    for reason in sorted({*re.findall(r"%leave(\d+)", text), *([f"{Reason.ERROR:d}"] * graph.yields)}):
        yield f"leave{reason}:\ncall void @leave(ptr %c, i64 {reason})\nunreachable"
    yield _RETURN


def _resumption(instance: Instance) -> Iterator[str]:
    """A generator takes its variables from its frame, and goes on where it stopped."""
    graph, pieces = instance.graph, instance.reached()
    blocks = [graph.blocks[0]]
    blocks += [each.block for piece in pieces if piece.block.end.how == "yield" for each in piece.successors]
    arms = " ".join(f"i64 {block.number}, label %resume{block.number}" for block in blocks)
    yield "%point.at = getelementptr i64, ptr %frame, i64 3\n%point = load i64, ptr %point.at"
    yield f"switch i64 %point, label %leave{Reason.ERROR:d} [{arms} i64 {FINISHED}, label %finished]"
    yield "finished:\nstore i64 0, ptr %returned.tag\nstore i64 0, ptr %returned.bits\nbr label %return"
    saved = graph.saved
    for block in blocks:
        yield f"resume{block.number}:\nstore i64 {RUNNING}, ptr %point.at"
        for place in [saved.index(name) for name in block.live if name in saved]:
            for word, half in enumerate(("tag", "bits"), 4 + 2 * place):
                at = f"%resume{block.number}.{word}"
                yield f"{at}.at = getelementptr i64, ptr %frame, i64 {word}\n{at} = load i64, ptr {at}.at"
                yield f"store i64 {at}, ptr {variable(saved[place], half)}"
        yield f"br label %b{block.number}"
