"""What the library can call besides Python's own. Each is only a name for a rule in `rules/`."""

from typing import Any, NoReturn

from lazysmc.compiler.table import ENTRIES


class Primitive:
    def __init__(self) -> None:
        ENTRIES.add(self, "a rule that is yet to be registered")

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        raise NotImplementedError("only compiled code calls it")


class Ending(Primitive):
    def __call__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise NotImplementedError("only compiled code calls it")


class Missing:
    """The default of an argument for which None is a value."""


VERSION = 2  # the cell that counts the changes to the keys of a dict, or to a deque
USED = 4  # that which counts a dict's entries with their gaps
FIRST = 5  # and the gaps at its start

leave = Ending()  # to Python's engine, as the code runs
unsupported = Ending()  # (reason, advice): refuse to compile
ask = Primitive()  # (class of the answer, function, *arguments): let Python work it out
real = Primitive()  # (x): the float that `math` would take it as
index = Primitive()  # (x): the integer that a list would take it as
same = Primitive()  # (x, y): identical or equal
is_same_block = Primitive()  # (container, container)
copy_object = Primitive()  # (instance)
compared_fields = Primitive()  # (dataclass, instance): a tuple
lasting = Primitive()  # (x): an inner function as one that a particle can keep, if there is one; or else x
construct = Primitive()  # (class, *arguments): an instance, whatever entry the class has

size = Primitive()  # (tuple, list, dict or array)
item = Primitive()  # (tuple or list, index)
bound = Primitive()  # (slice, range or dict, place): the integer in that cell
slice_range = Primitive()  # (slice, length)
append = Primitive()  # (list, item)
extend = Primitive()  # (list, tuple or list, slice=None)
insert = Primitive()  # (list, index, item)
remove = Primitive()  # (list, place, count) or (dict, place)
as_tuple = Primitive()  # (list)
cut_tuple = Primitive()  # (tuple, slice)
join_tuples = Primitive()  # (tuple, tuple)
find = Primitive()  # (dict, key): the place of its entry, or -1
put = Primitive()  # (dict, key, value)
entry = Primitive()  # (dict, place, 0 for the key or 1 for the value)
is_gap = Primitive()  # (dict, place): whether its entry has been taken out
clear = Primitive()  # (dict)
blank = Primitive()  # (class from `collections` or of sets, its option=None): an empty one
option = Primitive()  # (deque or defaultdict): its limit or its factory
count_edit = Primitive()  # (deque)
hash_key = Primitive()  # (x): Python's hash
add_member = Primitive()  # (set, x)
drop_member = Primitive()  # (set, what `find` gave)
expect_members = Primitive()  # (set, how many may be added; or None at the end of a difference)
merge_members = Primitive()  # (set, set)
take_members = Primitive()  # (set, a set that is not used again)
next_slot = Primitive()  # (set, slot): the first from there on with a member, or -1
slot_to_pop = Primitive()  # (set)
member_at = Primitive()  # (set, slot)
iterable = Primitive()  # (x): what `advance` takes
advance = Primitive()  # (iterable, the number of items so far)
is_end = Primitive()  # (what `advance` gave)

ndim = Primitive()  # (array or number)
shape = Primitive()  # (array or number)
code = Primitive()  # (array, number or dtype): 0, 1 or 2 for bool, int64 or float64
dtype = Primitive()  # (array)
zeros = Primitive()  # (tuple, code)
to_array = Primitive()  # (numbers, code or -1, whether None is NaN): a new array, or numpy's scalar
is_dense = Primitive()  # (vector): whether its items lie side by side
read_only = Primitive()  # (new array)
assign = Primitive()  # (array, array or number)
index_array = Primitive()  # (array, key) to read, or (array, key, value) to write
reshape = Primitive()  # (array, tuple, whether the model gets the result)
diagonal = Primitive()  # (matrix)
swap_axes = Primitive()  # (array, axis, axis)
take = Primitive()  # (array, vector of rows)
put_rows = Primitive()  # (array, vector of rows, array or number)
nonzero = Primitive()  # (vector of booleans)
matmul = Primitive()  # (array, array)
reduce = Primitive()  # (ufunc, array, axis)
accumulate = Primitive()  # (ufunc, array, axis)
core = Primitive()  # (gufunc, its core dimensions, its operands)

trace: Any = Primitive()  # its attributes are the context's fields, and the program's features
particle = Primitive()  # (): the model
argument = Primitive()  # (an entry's arguments, 0 for t, 1 for y or 2 for the draws to replay)
item_like = Primitive()  # (tuple, place, a value of the type that the item should have)
get_stream = Primitive()  # ()
set_stream = Primitive()  # (what `get_stream` gave)
holds_objects = Primitive()  # (x): whether it may hold a delayed variable or an enum's member
has_own_order = Primitive()  # (x): whether it may hold an object whose `<` the model's author wrote
as_variable = Primitive()  # (a kernel's address of a variable, its dimensions)
dimensions_of = Primitive()  # (Random): 0 or 1, or -1 if it has no conjugate rule
checked = Primitive()  # (x, the name of a check in `random/_arguments.pxi`)
is_vector = Primitive()  # (x): whether a distribution would take it as components
draw_number = Primitive()  # (distribution)
score_number = Primitive()  # (distribution, x)
