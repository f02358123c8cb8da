"""An Object subclass is otherwise an ordinary class."""

import abc
import copy
import dataclasses
import functools
import json
import pickle
import threading

import pytest

import lazysmc as lz


class Node(lz.Object):
    kind = "node"

    def __init__(self, value=0, next=None):
        self.value, self.next = value, next

    @property
    def double(self):
        return 2 * self.value

    @double.setter
    def double(self, value):
        self.value = value // 2

    @functools.cached_property
    def cached(self):
        return [self.value]


class Mixin:
    def describe(self):
        return f"{type(self).__name__} {self.value}"


class Leaf(Mixin, Node):
    def __init__(self, value):
        super().__init__(value + 1)


class Keyed(lz.Object):
    def __init__(self, key):
        self.key = key

    def __eq__(self, other):
        return self.key == other.key

    def __hash__(self):
        return hash(self.key)


@dataclasses.dataclass(frozen=True)
class Frozen(Node):
    value: int
    next: object = None


@dataclasses.dataclass(slots=True)
class Slotted(lz.Object):
    value: int
    items: list = dataclasses.field(default_factory=list)


class Checked(Node):
    def __setattr__(self, name, value):
        if value == "bad":
            raise ValueError(name)
        object.__setattr__(self, name, value)


class Hooked(Node):
    def __getstate__(self):
        return {**vars(self), "value": "reset"}


class Constructed(Node):
    def __reduce__(self):
        return Constructed, (self.value, self.next)


def test_methods_properties_and_inheritance(mode):
    original = Leaf(1)
    twin = lz.deep_copy(original)
    assert type(twin) is Leaf and twin.describe() == "Leaf 2" and twin.double == 4
    twin.double, twin.kind = 10, "own"
    assert (twin.value, twin.kind, original.value, original.kind) == (5, "own", 2, "node")
    del twin.kind, twin.next
    assert twin.kind == "node" and not hasattr(twin, "next") and original.next is None
    with pytest.raises(AttributeError, match="'Leaf' object has no attribute 'next'"):
        del twin.next
    assert twin.cached is twin.cached and vars(twin) == {"value": 5, "cached": [5]}


def test_a_property_added_later_hides_a_field():
    class Late(lz.Object):
        pass

    instance = Late()
    instance.value = 1
    assert instance.value == 1
    Late.value = property(lambda self: 2)
    assert instance.value == 2


def test_identity_equality_and_hashing(mode):
    shared = Node()
    twin = lz.deep_copy(Node(shared, Node(shared, {shared: 1, Keyed("k"): 2})))
    assert twin.value is twin.next.value and twin.value is not shared and twin.value != shared
    assert twin.next.next[twin.value] == 1 and twin.next.next[Keyed("k")] == 2
    assert len(set(map(hash, lz.memory.deep_copies(shared, 50)))) == 50


def test_vars_is_a_live_dict(mode):
    original = Node(1)
    twin = lz.deep_copy(original)
    fields = vars(twin)
    twin.value = 2
    assert isinstance(fields, dict) and json.dumps(fields) == '{"value": 2, "next": null}'
    fields.update(extra=3)
    del fields["next"]
    assert (twin.extra, hasattr(twin, "next"), vars(original)) == (3, False, {"value": 1, "next": None})
    twin.__dict__ = {"only": 1}
    assert "only" in dir(twin) and list(vars(twin)) == ["only"]


def test_reading_never_copies(heap):
    twin = lz.deep_copy(Leaf(1))
    assert (twin.describe(), twin.double, vars(twin)["value"], hash(twin) == hash(twin)) == (
        "Leaf 2",
        4,
        2,
        True,
    )
    assert heap.stats().copies == heap.stats().thaws == 0


@pytest.mark.parametrize(
    "clone",
    [
        copy.deepcopy,
        *(functools.partial(lambda p, x: pickle.loads(pickle.dumps(x, p)), p) for p in (0, 2, 5)),
        lambda value: pickle._loads(pickle._dumps(value)),
    ],
)
def test_pickle_and_deepcopy_keep_aliases_and_cycles(clone):
    ring = Node({Keyed("k"): 1}, Node(Constructed(5, Hooked())))
    ring.next.next = ring
    ring = lz.deep_copy(ring)
    first, second, items = clone([ring, ring.next, ring.value])
    assert first.next is second and second.next is first and first.value is items and first is not ring
    assert items[Keyed("k")] == 1
    assert (second.value.value, second.value.next.value) == (5, "reset")


def test_a_failed_pickle_does_not_spoil_the_next():
    node = Node(1, Node(threading.Lock()))
    with pytest.raises(TypeError):
        pickle.dumps(node)
    node.next.value = 2
    assert pickle.loads(pickle.dumps(node.next)).value == 2


def test_shallow_copy_shares_fields(mode):
    original = lz.deep_copy(Node([1], Node()))
    twin = copy.copy(original)
    assert twin is not original and twin.value is original.value and twin.next is original.next


def test_copy_hooks_apply_to_the_copy_alone(mode):
    original = Node(Hooked(1, Node(2)))
    original.next = original.value.next
    twin = lz.deep_copy(original)
    assert (twin.value.value, original.value.value) == ("reset", 1)
    assert twin.value.next is twin.next and twin.next.value == 2 and twin.next is not original.next


def test_dataclasses(mode):
    Node()  # its setter is now compiled, which a frozen subclass must get round
    original = Frozen(1, Slotted(2))
    twin = lz.deep_copy(original)
    assert twin == original and dataclasses.asdict(twin) == {"value": 1, "next": {"value": 2, "items": []}}
    with pytest.raises(dataclasses.FrozenInstanceError):
        twin.value = 2
    twin.next.items.append(1)
    twin.next.value = 3
    assert repr(original) == "Frozen(value=1, next=Slotted(value=2, items=[]))"


def test_writes_through_object_setattr_are_not_lost(mode):
    original = Node(0, Node(0, Checked(1)))
    twin = lz.deep_copy(original)
    twin.next.next.value = 2  # the handle dies at once
    held = original.next.next
    held.value = 3
    assert (lz.deep_copy(twin).next.next.value, lz.deep_copy(original).next.next.value) == (2, 3)
    with pytest.raises(ValueError, match="value"):
        held.value = "bad"


def test_class_assignment_survives_a_copy(mode):
    original = Node(0, Node())
    twin = lz.deep_copy(original)
    twin.next.__class__ = type("Other", (Node,), {})
    assert (type(lz.deep_copy(twin).next).__name__, type(original.next)) == ("Other", Node)


def test_many_fields(mode):
    original = lz.Object()
    for number in range(100):
        setattr(original, f"field{number}", number)
    assert [getattr(lz.deep_copy(original), f"field{number}") for number in range(100)] == list(range(100))


def test_construction_errors_are_pythons():
    class Abstract(lz.Object, abc.ABC):
        @abc.abstractmethod
        def method(self): ...

    @dataclasses.dataclass(frozen=True)
    class Concrete(Abstract):
        value: int

        def method(self):
            return self.value

    assert lz.deep_copy(Concrete(1)).method() == 1
    with pytest.raises(TypeError, match="abstract"):
        Abstract()
    with pytest.raises(TypeError, match=r"Object\(\) takes no arguments"):
        lz.Object(1)
    with pytest.raises(TypeError, match="cannot have __del__"):
        type("Mortal", (lz.Object,), {"__del__": lambda self: None})


def test_wide_objects_do_not_see_each_others_fields(mode):
    class Wide(lz.Object):
        pass

    names = [f"field{number}" for number in range(30)]
    layouts = [names, names[:20], names[:20] + names[:24:-1], [*names[:20], names[25]]]
    instances = [Wide() for _ in layouts]
    for instance, layout in zip(instances, layouts, strict=True):
        for name in layout:
            setattr(instance, name, name)
    for instance, layout in zip(lz.deep_copy(instances), layouts, strict=True):
        assert [getattr(instance, name, None) for name in names] == [
            n if n in layout else None for n in names
        ]
