"""CPython's own container tests, run against the lazy containers."""

import collections
import importlib
import sys
import unittest
from collections import Counter, OrderedDict, defaultdict, deque

import pytest

from lazysmc.memory import paused_collector
from lazysmc.memory.containers.mappings import LazyCounter, LazyDefaultDict, LazyDict, LazyOrderedDict
from lazysmc.memory.containers.sequences import LazyDeque, LazyList
from lazysmc.memory.containers.sets import LazySet

pytest.importorskip("test.list_tests", reason="this Python was installed without its `test` package")


class StandsForReal(type):
    def __instancecheck__(cls, value):
        return isinstance(value, cls._real)


def constructible(lazy):
    """Calling a lazy class gives a real container, so the tests get a subclass that gives a lazy one."""

    class Made(lazy, metaclass=StandsForReal):
        __slots__ = ()

        def __new__(cls, /, *arguments, **keywords):
            if lazy is LazyDeque:
                return cls._of((), arguments[1] if arguments[1:] else keywords.get("maxlen"))
            return cls._of() if lazy is LazyList else cls._empty()

        def __init__(self, /, *arguments, **keywords):
            real = lazy._real(*arguments, **keywords)
            if lazy is LazyDefaultDict:
                self.default_factory = real.default_factory
            if not isinstance(real, dict):
                self.clear()
            (self.extend if isinstance(real, list | deque) else self.update)(real)

    return Made


MADE = {
    lazy._real: constructible(lazy)
    for lazy in (LazyList, LazyDeque, LazyDict, LazyDefaultDict, LazyOrderedDict, LazyCounter, LazySet)
}

# Name: the module, its class, the class attributes to set, and the real type whose name to rebind in the module.
SUITES = {
    "list": ("list_tests", "CommonTest", {"type2test": MADE[list]}, None),
    "deque-sequence": ("test_deque", "TestSequence", {"type2test": MADE[deque]}, None),
    "deque": ("test_deque", "TestBasic", {}, deque),
    "deque-iterators": ("test_deque", "TestVariousIteratorArgs", {}, deque),
    "dict": ("mapping_tests", "TestHashMappingProtocol", {"type2test": MADE[dict]}, None),
    "odict": ("test_ordered_dict", "CPythonGeneralMappingTests", {"type2test": MADE[OrderedDict]}, None),
    "ordered": (
        "test_ordered_dict", "OrderedDictTests", {"OrderedDict": MADE[OrderedDict], "module": collections}, None,
    ),
    "defaultdict": ("test_defaultdict", "TestDefaultDict", {}, defaultdict),
    "counter": ("test_collections", "TestCounter", {}, Counter),
    "set": ("test_set", "TestSet", {"thetype": MADE[set]}, None),
    **{
        f"set-{name}": ("test_set", f"Test{name}", {}, set)
        for name in (
            "BasicOpsEmpty", "BasicOpsSingleton", "BasicOpsTuple", "BasicOpsTriple", "BasicOpsString",
            "BinaryOps", "UpdateOps", "Mutate", "SubsetEqualNonEmpty", "SubsetPartial", "SubsetNonOverlap",
            "OnlySetsNumeric", "OnlySetsDict", "OnlySetsGenerator", "CopyingNested", "Identities",
            "VariousIteratorArgs", "ExceptionPropagation", "WeirdBugs",
        )
    },
}  # fmt: skip

DIFFERENCES = {
    "it is no subclass of the real type, whose storage compiled code would use directly": """
        counter.basics ordered.dict_clear ordered.dict_delitem ordered.dict_pop ordered.dict_popitem
        ordered.dict_setdefault ordered.dict_setitem ordered.dict_update""",
    "a new container is a real one, and a user's subclass never becomes lazy": """
        dict.fromkeys ordered.merge_operator ordered.override_update defaultdict.copy
        defaultdict.recursive_repr counter.copy_subclass counter.helper_function set.cyclical_repr""",
    "it takes no attributes and no weak references": """
        ordered.copying ordered.reduce_not_too_fat set.pickling set.weakref""",
    "its layout and its iterators' types are its own": """
        deque.sizeof ordered.sizeof deque.iterator_pickle deque.reversed_new""",
    "it hashes keys at other moments": "ordered.issue24347 set.do_not_rehash_dict_keys",
}
STRICT = sys.version_info[:2] == (3, 11)  # the version whose tests the list above was made from
KNOWN = {name: reason for reason, names in DIFFERENCES.items() for name in names.split()}


def cases():
    for suite, (module_name, class_name, attributes, rebound) in SUITES.items():
        module = importlib.import_module(f"test.{module_name}")
        base = getattr(module, class_name)
        bases = (base,) if issubclass(base, unittest.TestCase) else (base, unittest.TestCase)
        case = type(class_name, bases, attributes)
        for method in unittest.TestLoader().getTestCaseNames(case):
            name = f"{suite}.{method.removeprefix('test_')}"
            marks = [pytest.mark.xfail(reason=KNOWN[name], strict=STRICT)] if name in KNOWN else []
            yield pytest.param(module, case, method, rebound, id=name, marks=marks)


@pytest.mark.parametrize(("module", "case", "method", "rebound"), list(cases()))
def test_cpython(module, case, method, rebound, monkeypatch):
    if rebound:
        monkeypatch.setattr(module, rebound.__name__, MADE[rebound], raising=False)
    with paused_collector():  # the tests collect often, and need not look at every module each time
        case(method).debug()
