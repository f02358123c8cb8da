"""Values that are copied whole: those with copy hooks, closures, and those under `lz.foreign`."""

import copy
import dataclasses
import gc
import heapq
import json
import logging
import pickle
import threading
import weakref
from types import SimpleNamespace

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.memory import deep_copies
from lazysmc.memory._seals import seal_of


class Box(lz.Object):
    def __init__(self, **fields):
        vars(self).update(fields)

    def bump(self):
        self.count += 1


class Counted:
    """Counts how often any instance is copied."""

    copies = 0

    def __init__(self, **fields):
        vars(self).update(fields)

    def __setstate__(self, state):
        Counted.copies += 1
        vars(self).update(state)


class CopiesItself(Counted):
    def __deepcopy__(self, memo):
        twin = memo[id(self)] = CopiesItself()
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin


@pytest.fixture(autouse=True)
def _no_copies_yet():
    Counted.copies = 0


def generations(value, count=3):
    for _ in range(count):
        _, value = value, lz.deep_copy(value)
        yield value


def test_linked_values_with_hooks_are_copied_twice_at_most(mode):
    nodes = [Counted(parent=None, children=[])]
    for index in range(300):
        nodes.append(Counted(parent=nodes[index // 2], children=[]))
        nodes[index // 2].children.append(nodes[-1])
    twin = lz.deep_copy(Box(nodes=nodes))
    assert all(twin.nodes[index + 1].parent is twin.nodes[index // 2] for index in range(300))
    assert twin.nodes[0] is not nodes[0] and Counted.copies <= 2 * len(nodes)


def test_a_chain_through_objects_and_hooks_is_copied_in_linear_time(mode):
    common, head = [], None
    for _ in range(200):
        notes = []
        head = Box(notes=notes, inner=Counted(next=head, notes=notes, common=common))
    twin = lz.deep_copy(head)
    assert twin.inner.next.inner.notes is twin.inner.next.notes and Counted.copies <= 400


def test_values_that_share_nothing_are_copied_one_by_one(mode):
    twin = lz.deep_copy(Box(first=Counted(items=[]), second=Counted(items=[])))
    before = Counted.copies
    twin.first.items.append(1)
    assert Counted.copies <= before + 1


@pytest.mark.parametrize("seal", [lambda value: value, lz.foreign], ids=["unmarked", "foreign"])
@pytest.mark.parametrize("cls", [Counted, CopiesItself, SimpleNamespace])
def test_aliases_with_the_rest_of_the_state_hold_through_generations(mode, seal, cls):
    box = Box(log=[], count=0)
    box.sim = seal(cls(log=box.log, owner=box, queue=list(range(100)), tick=box.bump))
    box.past = Box(queue=box.sim.queue)
    for number, twin in enumerate(generations(box, 5), 1):
        sibling = lz.deep_copy(twin)
        twin.log.append(number)
        if number % 2:
            twin.sim.tick()
            heapq.heappush(twin.past.queue, -number)
        assert len(sibling.sim.log) == number - 1
    assert (twin.sim.log, twin.count, twin.sim.queue[0]) == ([1, 2, 3, 4, 5], 3, -5)
    assert twin.sim.owner is twin and twin.past.queue is twin.sim.queue
    assert (box.log, box.count, box.sim.queue[0]) == ([], 0, 0)


def test_a_list_stays_real_while_the_instance_that_holds_it_is_untouched(mode):
    box = Box(queue=[])
    box.sim = SimpleNamespace(queue=box.queue)
    for twin in generations(box):
        twin.queue.extend(range(40))
    assert json.loads(json.dumps(lz.deep_copy(twin).sim.queue)) == [*range(40)] * 3


def test_each_further_holder_of_a_sealed_value_copies_it_once_when_it_first_touches_it():
    box = Box(sim=lz.foreign(Counted(items=[])), sims=[lz.foreign(Counted(items=[]))])
    holders = [box, *deep_copies(box, 3)]
    assert Counted.copies == 0
    for number, holder in enumerate(holders):
        holder.sim.items.append(number)
        holder.sims[0].items.append(number)
        assert Counted.copies == 2 * min(number + 1, 3)
    assert [holder.sim.items + holder.sims[0].items for holder in holders] == [[n, n] for n in range(4)]


@pytest.mark.parametrize(
    "hold", [lambda sim: sim, lambda sim: sim.items, lambda sim: sim.cells[1:], weakref.ref]
)
def test_a_sealed_value_that_is_in_use_stays_with_the_original(mode, hold):
    box = Box(sim=lz.foreign(Counted(items=[0], cells=np.zeros(2))))
    held, address = hold(box.sim), id(box.sim)
    twin = lz.deep_copy(box)
    assert id(box.sim) == address and held is not None
    box.sim.items[0] = box.sim.cells[1] = 1
    assert (twin.sim.items[0], twin.sim.cells[1]) == (0, 0)


def test_what_cannot_be_copied_in_a_sealed_value_is_named_and_can_be_shared(mode):
    box = Box(sim=lz.foreign(SimpleNamespace(ports=[threading.Lock()], log=logging.getLogger("sim"))))
    with pytest.raises(lz.CopyError, match=r"Box\.sim\.ports\[0\] .*lz\.shared"):
        lz.deep_copy(box)
    lock = lz.shared(box.sim.ports[0])
    box.hooked = CopiesItself(lock=lock)
    for twin in generations(box):
        assert twin.sim.ports[0] is lock and twin.hooked.lock is lock


def test_an_object_that_the_hooks_leave_out_need_not_be_copyable(mode):
    class Forgetful(Counted):
        def __getstate__(self):
            return {"kept": self.kept}

    twin = lz.deep_copy(Box(it=Forgetful(kept=Box(count=1), dropped=Box(lock=threading.Lock()))))
    assert twin.it.kept.count == 1 and not hasattr(twin.it, "dropped")


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_seal_survives_pickle_and_deepcopy(clone):
    box = lz.deep_copy(Box(inner=Box(sims=[lz.foreign(Counted(), reseed=lambda sim, seed: seed + 1)])))
    assert seal_of(clone(box).inner.sims[0]).reseed(None, 1) == 2


def test_sealed_values_that_take_no_weak_reference_are_freed():
    watchers = []
    for _ in range(200):
        marker = Counted()
        ring = {"marker": marker}
        ring["self"] = lz.foreign(ring)
        watchers.append(weakref.ref(marker))
    gc.collect()
    assert sum(watcher() is not None for watcher in watchers) < 50


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lz.foreign(Box()), "is an lz.Object"),
        (lambda: lz.foreign(Counted), "instance, not the class"),
        (lambda: lz.foreign(lz.shared(Counted())), "shared by all particles"),
        (lambda: lz.foreign(Counted(), reseed=3), "must be a function"),
        (lambda: lz.foreign(Counted(), reseed=Box().bump), "use only its arguments"),
        (lambda: lz.foreign(1.5, reseed=print), "nothing in it to reseed"),
    ],
)
def test_what_cannot_be_sealed_is_refused(make, message):
    with pytest.raises(TypeError, match=message):
        make()


def over_a_dict():
    state, lock = {"count": 0}, threading.Lock()

    def bump():
        with lock:
            state["count"] += 1

    return bump, lambda: state["count"]


def over_a_variable():
    count = 0

    def bump():
        nonlocal count
        count += 1

    return bump, lambda: count


def over_a_default():
    items = []
    return lambda items=items: items.append(1), items.__len__


def over_an_object():
    box = Box(count=0)
    return lambda: box.bump(), lambda: box.count


@pytest.mark.parametrize("holder", [Box, SimpleNamespace, Counted])
@pytest.mark.parametrize("make", [over_a_dict, over_a_variable, over_a_default, over_an_object])
def test_a_closure_is_copied_with_what_it_has_captured(mode, make, holder):
    box = Box(inner=holder(**dict(zip(("read", "bump"), make()[::-1], strict=True))))
    for number, twin in enumerate(generations(box), 1):
        twin.inner.bump()
        assert twin.inner.read() == number
    assert box.inner.read() == 0


def test_a_method_does_not_take_along_what_its_class_has_captured(mode):
    calls = []

    class Recorder:
        def record(self):
            calls.append(self)

    twin = lz.deep_copy(Box(plain=Recorder().record, hooked=Counted(record=Recorder().record)))
    twin.plain()
    twin.hooked.record()
    assert len(calls) == 2


def test_a_weak_reference_follows_its_target_unless_that_is_outside(mode):
    outside, parent = Counted(), Counted()
    parent.child = SimpleNamespace(parent=weakref.ref(parent), other=weakref.ref(outside))
    for twin in generations(Box(parent=parent)):
        assert twin.parent.child.parent() is twin.parent and twin.parent.child.other() is outside


def test_a_value_that_is_its_own_copy_is_shared(mode):
    @dataclasses.dataclass
    class Single:
        items: list

        def __deepcopy__(self, memo):
            return self

    single = Single([])
    assert all(twin.it is single for twin in generations(Box(it=single)))


def test_attrs_networkx_and_pandas(mode):
    attrs, networkx, pandas = map(pytest.importorskip, ("attrs", "networkx", "pandas"))
    node = attrs.make_class("Node", ["parent", "children"], slots=True, eq=False)
    root, graph = node(None, []), networkx.path_graph(50)
    root.children.append(node(root, []))
    graph.nodes[3]["node"] = root
    box = Box(leaf=root.children[0], graph=graph, data=graph.nodes[3], frame=pandas.DataFrame({"x": [0.0]}))
    for twin in generations(box):
        twin.graph.add_edge(0, len(twin.graph))
        twin.frame.loc[0, "x"] += 1
        assert twin.graph.nodes[3] is twin.data and twin.data["node"] is twin.leaf.parent
    assert (twin.graph.degree[0], twin.frame.x[0], graph.degree[0], box.frame.x[0]) == (4, 3, 1, 0)


def test_a_dendropy_tree(mode):
    tree = pytest.importorskip("dendropy").Tree.get(data="((a:1,b:1):1,c:2);", schema="newick")
    for twin in generations(Box(tree=tree, leaf=tree.leaf_nodes()[0])):
        twin.leaf.edge.length += 1
    assert (twin.tree.length(), tree.length()) == (8, 5)
