"""numpy's arrays. A tag has an array's dimensions and dtype, and its shape is found at run time."""

import functools
from typing import Any

import numpy as np

from lazysmc.compiler import kinds
from lazysmc.compiler.calls import invoke
from lazysmc.compiler.catalogue import DTYPES
from lazysmc.compiler.graph import Do
from lazysmc.compiler.kinds import (
    ARRAY,
    INT,
    LIST,
    NONE,
    NUMBERS,
    SLICE,
    TUPLE,
    Atom,
    Type,
    array_form,
    array_tag,
)
from lazysmc.compiler.library import ndarray, primitives
from lazysmc.compiler.native._cells import Bit, Kind, Reason, Size
from lazysmc.compiler.native._values import loop_of
from lazysmc.compiler.rules.containers import item_at, items_type, require_writable, size, will_write, wrapped
from lazysmc.compiler.rules.numbers import as_index
from lazysmc.compiler.table import AnyOf, rule
from lazysmc.compiler.writer import NOTHING, Value, Writer, made
from lazysmc.random import Random
from lazysmc.random import value as value_of

_INDICES = (INT, kinds.NP_INT, kinds.MEMBER)
Form = tuple[int, int]  # dimensions and dtype


def _fresh(w: Writer, ndim: int, dtype: int) -> Type:
    if ndim > Size.MOST_DIMENSIONS:
        w.refuse_to_hold(np.ndarray)
    return kinds.only(array_tag(ndim, dtype))


def _view(w: Writer, array: Value, ndim: int) -> Type:
    """A view has its array's site, so that a write through it is known as one."""
    (atom,) = _fresh(w, ndim, array_form(array.tag)[1])
    return frozenset(Atom(atom.tag, each.detail if ndim else None) for each in array.type)


def _will_write(w: Writer, array: Value) -> None:
    will_write(w, array)
    instance = w.piece.instance
    # The library's functions write to the arrays that they make. Only its methods write to the model's.
    w.unit.writes_arrays |= not instance.is_library or instance.graph.name in ndarray.WRITERS


def data_of(w: Writer, array: Value) -> str:
    address = w.let(f"add i64 {w.bits_at(w.inside(array, 0))}, {w.bits_at(w.inside(array, 1))}")
    return w.let(f"inttoptr i64 {address} to ptr")


@rule(primitives.ndim)
def ndim(w: Writer, array: Value) -> Value:
    return w.constant(array_form(array.tag)[0])


@rule(primitives.shape)
def shape(w: Writer, array: Value) -> Value:
    sizes = [made(INT, w.bits_at(w.inside(array, 2 + 2 * axis))) for axis in range(array_form(array.tag)[0])]
    return invoke(w, Do.TUPLE, *sizes)


@rule(primitives.code)
def code(w: Writer, value: Value) -> Value:
    if value.kind == ARRAY or value.kind in NUMBERS:
        return w.constant(array_form(value.tag)[1])
    named = w.catalogue.meaning(value.tag) if value.kind == kinds.CONSTANT else value.known
    try:
        return w.constant(DTYPES.index(np.dtype(named or object)))
    except (TypeError, ValueError):
        w.refuse_to_hold(np.ndarray)


@rule(primitives.dtype)
def dtype(w: Writer, array: Value) -> Value:
    return w.callable(DTYPES[array_form(array.tag)[1]])


@rule(primitives.is_dense)
def is_dense(w: Writer, vector: Value) -> Value:
    stride = w.bits_at(w.inside(vector, 3))
    return w.from_truth(w.let(f"icmp eq i64 {stride}, {DTYPES[array_form(vector.tag)[1]].itemsize}"))


@rule(primitives.read_only)
def read_only(w: Writer, array: Value) -> Value:
    w.emit(f"store i64 {Kind.HEADER | Bit.FROZEN | Bit.READ_ONLY:d}, ptr {w.inside(array, -1)}")
    return array


@rule(primitives.zeros, split=2)
def zeros(w: Writer, sizes: Value, dtype: Value) -> Value:
    rank = _rank(w, sizes)
    return w.kernel("zeros", [sizes, dtype], kinds.join_all(_fresh(w, rank, each) for each in _codes(dtype)))


def _codes(dtype: Value) -> list[int]:
    return [0, 1, 2] if dtype.known is None else [dtype.known]


def _rank(w: Writer, sizes: Value) -> int:
    if sizes.kind != TUPLE or not (rank := size(w, sizes).known):
        w.refuse("it makes an array whose number of dimensions is not known", "Give its shape as a tuple.")
    return int(rank)


def _forms(w: Writer, given: Type, gaps: bool, depth: int = 0) -> set[Form]:
    forms = set[Form]()
    for atom in given if depth <= Size.MOST_DIMENSIONS else ():
        each, site = made(atom.tag, 0, atom.detail), atom.detail
        if each.kind == ARRAY or each.kind in NUMBERS:
            forms.add(array_form(atom.tag))
        elif each.kind in (TUPLE, LIST):
            listed = 0 in site.slots and (each.kind == TUPLE or not w.read(site.slots[kinds.WRITTEN]))
            items = [w.read(site.slots[i]) for i in range(site.length)] if listed else [items_type(w, each)]
            found = [_forms(w, item, gaps, depth + 1) for item in items]
            least = max(min((dtype for _, dtype in one), default=0) for one in found)
            forms |= {(ndim + 1, max(dtype, least)) for one in found for ndim, dtype in one}
            forms |= set() if any(items) else {(1, 2)}
        elif each.kind == NONE and gaps:
            forms.add((0, 2))
        elif each.kind not in (NONE, kinds.TEXT):
            w.refuse(
                f"it gives numpy {w.name_of(each)}", "Give it numbers, or lists, tuples or arrays of them."
            )
    return forms


@rule(primitives.to_array)
def to_array(w: Writer, value: Value, dtype: Value, gaps: Value) -> Value:
    forms = _forms(w, value.type, gaps.known)
    expected = [
        _fresh(w, ndim, found if chosen < 0 else chosen) for ndim, found in forms for chosen in _codes(dtype)
    ]
    return w.kernel("array", [value, dtype, gaps], kinds.join_all(expected))


@rule(primitives.assign, split=2)
def assign(w: Writer, target: Value, source: Value) -> Value:
    _will_write(w, target)
    return w.kernel("assign", [target, _numeric(w, source)])


def _numeric(w: Writer, value: Value) -> Value:
    return value if value.kind == ARRAY or value.kind in NUMBERS else w.leave(Reason.TYPE)


def _array(w: Writer, value: Value, dimensions: range = range(1, 5), dtype: int | None = None) -> Form:
    form = array_form(value.tag)
    return (
        form
        if value.kind == ARRAY and form[0] in dimensions and dtype in (None, form[1])
        else w.leave(Reason.OTHER)
    )


def _keys(w: Writer, array: Value, key: Value) -> list[Value]:
    """One for each of the integers, slices and Nones that index it."""
    count = size(w, key).known if key.kind == TUPLE else 1
    if count is None:
        w.refuse("it indexes an array with a tuple of unknown length", "Name each index.")
    return [item_at(w, key, w.constant(place)) for place in range(count)] if key.kind == TUPLE else [key]


def _index(w: Writer, array: Value, key: Value, value: Value | None = None) -> Value:
    (dimensions, dtype), ellipsis = array_form(array.tag), w.catalogue.constant(...)

    def case(*given: Value) -> Value:
        keys = list(given)
        tags = [each.tag for each in keys]
        if ellipsis in tags:
            place, skipped = tags.index(ellipsis), dimensions - len(keys) + 1 + tags.count(NONE)
            keys[place : place + 1] = [invoke(w, slice, NOTHING)] * (
                skipped if skipped > 0 else w.leave(Reason.OTHER)
            )
        if any(each.kind in (ARRAY, LIST, TUPLE, kinds.RANGE) for each in keys):
            return (
                invoke(w, ndarray.gather, array, *keys)
                if value is None
                else invoke(w, ndarray.scatter, array, value, *keys)
            )
        if any(each.kind not in (*_INDICES, SLICE, NONE) for each in keys):
            w.leave(Reason.OTHER)
        keys = [as_index(w, each) if each.kind in _INDICES else each for each in keys]
        tags = [each.tag for each in keys]
        if len(keys) - tags.count(NONE) > dimensions:
            w.leave()
        if tags != [INT] * dimensions:
            left = dimensions - tags.count(INT) + tags.count(NONE)
            view = w.kernel("subview", [array, made(INT, len(keys)), *keys], _view(w, array, left))
            return view if value is None else invoke(w, ndarray.fill, view, value)
        address = data_of(w, array)
        for axis, each in enumerate(keys):
            length, stride = (w.bits_at(w.inside(array, place + 2 * axis)) for place in (2, 3))
            address = w.let(
                f"getelementptr i8, ptr {address}, i64 {w.let(f'mul i64 {wrapped(w, each, length)}, {stride}')}"
            )
        if value is not None:
            return _store(w, array, address, value)
        if dtype:
            return made(array_tag(0, dtype), w.let(f"load i64, ptr {address}"))
        return w.from_truth(w.let(f"icmp ne i8 {w.let(f'load i8, ptr {address}')}, 0"), kinds.NP_BOOL)

    return w.split(_keys(w, array, key), case)


def _store(w: Writer, array: Value, address: str, value: Value) -> Value:
    _will_write(w, array)
    require_writable(w, array)
    require_writable(w, made(kinds.PART, w.bits_at(w.inside(array))))
    dtype = array_form(array.tag)[1]
    number = w.split(
        [value],
        lambda x: (
            invoke(w, (bool, int, float)[dtype], x)
            if x.kind in (*NUMBERS, kinds.MEMBER)
            else w.leave(Reason.OTHER)
        ),
    )
    w.emit(
        f"store i64 {number.bits}, ptr {address}"
        if dtype
        else f"store i8 {w.let(f'trunc i64 {number.bits} to i8')}, ptr {address}"
    )
    return NOTHING


rule(primitives.index_array, split=2)(_index)


@rule(primitives.reshape, split=2)
def reshape(w: Writer, array: Value, sizes: Value, shown: Value) -> Value:
    _array(w, array)
    return w.kernel("reshape", [array, sizes, shown], _view(w, array, _rank(w, sizes)))


@rule(primitives.diagonal)
def diagonal(w: Writer, matrix: Value) -> Value:
    _array(w, matrix, range(2, 3))
    return w.kernel("diagonal", [matrix], _view(w, matrix, 1))


@rule(primitives.swap_axes)
def swap_axes(w: Writer, array: Value, first: Value, second: Value) -> Value:
    return w.kernel(
        "swap_axes", [array, as_index(w, first), as_index(w, second)], _view(w, array, _array(w, array)[0])
    )


@rule(primitives.take, split=2)
def take(w: Writer, array: Value, rows: Value) -> Value:
    _array(w, rows, range(1, 2), 1)
    return w.kernel("take", [array, rows], _fresh(w, *_array(w, array)))


@rule(primitives.put_rows, split=3)
def put_rows(w: Writer, array: Value, rows: Value, values: Value) -> Value:
    _array(w, array)
    _array(w, rows, range(1, 2), 1)
    _will_write(w, array)
    return w.kernel("scatter", [array, rows, _numeric(w, values)])


@rule(primitives.nonzero)
def nonzero(w: Writer, mask: Value) -> Value:
    _array(w, mask, range(1, 2), 0)
    return w.kernel("nonzero", [mask], _fresh(w, 1, 1))


@rule(primitives.matmul, split=2)
def matmul(w: Writer, left: Value, right: Value) -> Value:
    (rows, first), (columns, second) = array_form(left.tag), array_form(right.tag)
    if {left.kind, right.kind} != {ARRAY}:
        w.leave()
    if max(rows, columns) > 2 or not (first or second):
        w.refuse(
            "it multiplies stacks of matrices, or matrices of booleans", "Loop over the stack, or use floats."
        )
    return w.kernel(
        "matmul",
        [left, right, *_loop(w, np.matmul, [max(first, second)] * 2)[0]],
        _fresh(w, rows + columns - 2, max(first, second)),
    )


def _loop(w: Writer, function: Any, dtypes: list[int]) -> tuple[list[Value], list[int]]:
    """The loop that numpy would choose for operands of these dtypes, and the dtypes that it takes and gives."""
    try:
        chosen = function.resolve_dtypes((*(DTYPES[each] for each in dtypes), *[None] * function.nout))
    except TypeError:
        w.leave()
    wanted = "".join(each.char for each in chosen)
    listed = [each.replace("->", "") for each in function.types]
    addresses = loop_of(function, listed.index(wanted)) if wanted in listed else (0, 0)
    if not addresses[0] or not set(chosen) <= set(DTYPES):
        w.refuse(f"it calls {function.__name__} on values that give another dtype", "Give it floats.")
    names = [
        f"loop.{w.catalogue.constant(function)}.{wanted.replace('?', 'b')}.{part}"
        for part in ("code", "data")
    ]
    operands = [
        made(INT, f"ptrtoint (ptr {w.symbol(name, address, 'void {}()')} to i64)" if address else 0)
        for name, address in zip(names, addresses, strict=True)
    ]
    return operands, [DTYPES.index(each) for each in chosen]


@rule(AnyOf.UFUNC, split=3)
def ufunc(w: Writer, named: Value, /, *operands: Value) -> Value:
    function = w.catalogue.meaning(named.tag)
    if function.signature or function.nout != 1 or not len(operands) == function.nin <= 2:
        w.refuse(
            f"it calls {function.__name__} in a form that is not compiled",
            "Give it one or two arrays, and no `out`.",
        )
    if any(each.kind != ARRAY and each.kind not in NUMBERS for each in operands):
        given = []
        for place, each in enumerate(operands):
            w.path += (place,)
            drawn = invoke(w, value_of, each) if w.catalogue.class_of(each.tag) is Random else each
            given.append(w.split([invoke(w, ndarray.operand, drawn)], lambda x: _numeric(w, x)))
        return invoke(w, function, *given)
    forms = [array_form(each.tag) for each in operands]
    loop, dtypes = _loop(w, function, [dtype for _, dtype in forms])
    if function is np.power and (dtypes[1] != 2 or not forms[0][1]):
        invoke(w, ndarray.check_power, *operands)
    packed = made(INT, sum(dtype << 2 * place for place, dtype in enumerate(dtypes)))
    result = _fresh(w, max(ndim for ndim, _ in forms), dtypes[-1])
    return w.kernel("apply", [*loop, made(INT, len(operands)), packed, *operands], result)


def _along(running: bool, w: Writer, named: Value, array: Value, axis: Value) -> Value:
    function, (dimensions, dtype) = w.catalogue.meaning(named.tag), _array(w, array)
    loop, dtypes = _loop(w, function, [dtype, dtype])
    if set(dtypes) != {dtype}:
        w.leave(Reason.OTHER)
    empty = made(INT, int(function.identity)) if isinstance(function.identity, int) else NOTHING
    arguments = [*loop, array, as_index(w, axis), empty, made(INT, int(running))]
    return w.kernel("reduce", arguments, _fresh(w, dimensions - (not running), dtype))


rule(primitives.reduce, split=2)(functools.partial(_along, False))
rule(primitives.accumulate, split=2)(functools.partial(_along, True))


@rule(primitives.core)
def core(w: Writer, named: Value, sizes: Value, operands: Value) -> Value:
    function = w.catalogue.meaning(named.tag)
    return w.kernel("core", [*_loop(w, function, [2] * function.nin)[0], sizes, operands])
