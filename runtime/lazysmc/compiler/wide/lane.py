"""One particle's step, with a context and fields of its own, which LLVM can then keep in registers.

It reads and writes its place in the `Group` through `take.N` and `give.N`, where N is the offset of the group's row.
"""

import re

from lazysmc.compiler.kinds import DICT, TEXT
from lazysmc.compiler.native._cells import GROUP_OFFSETS, OFFSETS, Size
from lazysmc.random._trace import DREW

_ROW = 8 * Size.GROUP  # bytes
_PURE, _EFFECT = "nounwind willreturn memory(none)", "nounwind willreturn memory(inaccessiblemem: readwrite)"
_DECLARED = {
    "math.exp": f"double @math.exp(double) {_PURE}",
    "math.log": f"double @math.log(double) {_PURE}",
    "c.random_standard_normal": f"double @c.random_standard_normal(ptr) {_EFFECT}",
}
# The kernels of `random/families/` that are made of what `simd` has. Others are called for each particle in turn.
_INLINED = {
    "c.normal_draw": """(ptr %bits, double %mean, double %sd) alwaysinline {
%z = call double @c.random_standard_normal(ptr null)
%deviation = fmul double %sd, %z
%x = fadd double %mean, %deviation
ret double %x
}""",
    "c.normal_score": """(double %x, double %mean, double %sd) alwaysinline {
%deviation = fsub double %x, %mean
%point = fcmp oeq double %sd, 0.0
br i1 %point, label %certain, label %spread
certain:
%hit = fcmp oeq double %deviation, 0.0
%infinite = select i1 %hit, double 0x7FF0000000000000, double 0xFFF0000000000000
ret double %infinite
spread:
%z = fdiv double %deviation, %sd
%half = fmul double -0.5, %z
%exponent = fmul double %half, %z
%log = call double @math.log(double %sd)
%scaled = fsub double %exponent, %log
%score = fsub double %scaled, 0.9189385332046728
ret double %score
}""",
    "c.log_normal_draw": """(ptr %bits, double %mean, double %sd) alwaysinline {
%log = call double @c.normal_draw(ptr null, double %mean, double %sd)
%x = call double @math.exp(double %log)
ret double %x
}""",
    "c.log_normal_score": """(double %x, double %mean, double %sd) alwaysinline {
%outside = fcmp ole double %x, 0.0
br i1 %outside, label %never, label %inside
never:
ret double 0xFFF0000000000000
inside:
%log = call double @math.log(double %x)
%normal = call double @c.normal_score(double %log, double %mean, double %sd)
%score = fsub double %normal, %log
ret double %score
}""",
}
_GIVE_UP = "give_up:\ncall void @leave(ptr null, i64 0)\nunreachable"


def draws_normals(text: str) -> bool:
    """Other draws are made one at a time, and take so long that little is left to gain."""
    return bool(re.search(r"@c\.(normal_draw|log_normal_draw|random_standard_normal)\(", text))


def isolate(text: str, fields: int) -> str:
    """The module with `lane` as its only export. No call may see the context, or it would have to stay in memory."""
    draws = re.findall(r"^declare \w+ @(c\.\w+)\(ptr.*inaccessiblemem", text, re.MULTILINE)
    blind = "|".join(["leave", "allocate", "recall", *map(re.escape, draws)])
    replaced = "|".join(map(re.escape, [*_DECLARED, *_INLINED]))
    for pattern, instead in (
        (rf"^declare \w+ @({replaced})\(.*", ""),
        (r"^call void @burn\(.*", ""),
        (r"^%found = call ptr @item_at\(.*\n.*", "call void @leave(ptr null, i64 0)\nunreachable"),
        (r"^call void @(kernel\.|scalar_flags).*", "call void @leave(ptr null, i64 0)"),
        (r"(?s) noinline \{.*?^\}", f" {{\n{_GIVE_UP}\n}}"),  # a recursive function
        (rf"(call \w+ @({blind})\(ptr )%[\w.]+", r"\1null"),
        (r"call void @report\(", "call void @report_in_group("),
        (r"^define (?:internal )?(.*) nounwind.*", r"define internal \1 nounwind alwaysinline {"),
    ):
        text = re.sub(pattern, instead, text, flags=re.MULTILINE)
    own = "\n".join([*_lane(fields), *_report()])
    takes, gives = (sorted(set(re.findall(rf"@{name}\.\d+", own))) for name in ("take", "give"))
    return "\n".join(
        [
            text,
            own,
            *(f"declare {each}" for each in _DECLARED.values()),
            *(f"define internal double @{name}{rest}" for name, rest in _INLINED.items()),
            *(f"declare i64 {name}() {_PURE}" for name in takes),
            *(f"declare void {name}(i64) {_EFFECT}" for name in gives),
            "declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)",
        ]
    )


def _load(name: str, base: str, offset: int) -> str:
    return f"%{name}.at = getelementptr i8, ptr {base}, i64 {offset}\n%{name} = load i64, ptr %{name}.at"


def _require(name: str, test: str) -> str:
    return f"%{name} = {test}\nbr i1 %{name}, label %{name}.so, label %give_up\n{name}.so:"


def _lane(fields: int) -> list[str]:
    """It takes for granted what holds after a filter's first step, so that LLVM drops the rest."""
    words = range(2 * fields)
    lines = [
        "define void @lane(ptr noalias %context, ptr noalias %arguments, ptr noalias %group) nounwind {\nentry:",
        f"%c = alloca [{OFFSETS['bits']} x i8], align 8\n%row = alloca [{len(words)} x i64]",
        f"call void @llvm.memcpy.p0.p0.i64(ptr %c, ptr %context, i64 {OFFSETS['bits']}, i1 false)",
        _load("habits", "%c", OFFSETS["habits"]),
        f"%known = or i64 %habits, {DREW:d}",
        _require("drew", "icmp eq i64 %known, %habits"),
        _load("simulating", "%c", OFFSETS["simulating"]),
        _require("filtering", "icmp eq i64 %simulating, 0"),
    ]
    starts = {
        "row": "ptr %row",
        "habits": "i64 %known",
        "simulating": "i64 0",
        "log_weight": "i64 0",
        "ignored": "i64 0",
        "top": "ptr %group",  # there is no arena, so its slot is free
    }
    for name, value in starts.items():
        lines += [
            f"%set.{name} = getelementptr i8, ptr %c, i64 {OFFSETS[name]}",
            f"store {value}, ptr %set.{name}",
        ]
    for word in words:
        lines += [
            f"%word{word} = getelementptr i64, ptr %row, i64 {word}",
            f"%before{word} = call i64 @take.{GROUP_OFFSETS['before'] + word * _ROW}()",
            f"store i64 %before{word}, ptr %word{word}",
        ]
    lines += [
        "call void @step(ptr %c, ptr %arguments)",
        _load("latest", "%c", OFFSETS["habits"]),
        _require("usual", "icmp eq i64 %latest, %known"),
        _load("term", "%c", OFFSETS["log_weight"]),
        f"call void @give.{GROUP_OFFSETS['terms']}(i64 %term)",
    ]
    for word in words:
        lines += [
            f"%after{word} = load i64, ptr %word{word}",
            f"call void @give.{GROUP_OFFSETS['after'] + word * _ROW}(i64 %after{word})",
        ]
    return [*lines, "ret void", _GIVE_UP, "}"]


def _report() -> list[str]:
    """The report must be just the group's columns. It is read where it is made, so that it need never be allocated."""
    cell = int(Size.CELL_BYTES)
    lines = [
        "define internal void @report_in_group(ptr %c, i64 %tag, i64 %bits) alwaysinline {",
        f"%group.at = getelementptr i8, ptr %c, i64 {OFFSETS['top']}\n%group = load ptr, ptr %group.at",
        _load("width", "%group", GROUP_OFFSETS["width"]),
        _require("dict", f"icmp eq i64 %tag, {DICT}"),
        "%fields = inttoptr i64 %bits to ptr",
        _load("length", "%fields", cell + 8),
        _require("whole", "icmp eq i64 %length, %width"),
        _load("part", "%fields", 2 * cell + 8),
        "%entries = inttoptr i64 %part to ptr",
    ]
    for i in range(Size.SHORT_DICT):
        lines += [
            f"%more{i} = icmp sgt i64 %length, {i}\nbr i1 %more{i}, label %entry{i}, label %done\nentry{i}:",
            *(
                _load(f"{name}{i}", "%entries", (1 + 2 * i) * cell + 8 * word)
                for word, name in enumerate(("kind", "key", "tag", "value"))
            ),
            _load(f"wanted_key{i}", "%group", GROUP_OFFSETS["keys"] + 8 * i),
            _load(f"wanted_tag{i}", "%group", GROUP_OFFSETS["tags"] + 8 * i),
            _require(f"text{i}", f"icmp eq i64 %kind{i}, {TEXT}"),
            _require(f"named{i}", f"icmp eq i64 %key{i}, %wanted_key{i}"),
            _require(f"typed{i}", f"icmp eq i64 %tag{i}, %wanted_tag{i}"),
            f"call void @give.{GROUP_OFFSETS['values'] + i * _ROW}(i64 %value{i})",
        ]
    return [*lines, "br label %done\ndone:\nret void", _GIVE_UP, "}"]
