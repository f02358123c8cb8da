"""The grammar of state that grows: programs that alias, link, change old history and are resampled.

No statement puts more than a few items into the state, and `$times` repeats a block, so that lists pass the lengths
at which they are kept in pages. A set stays short where the Python engine's lazy one is known to have its own order.

| Kind | Value |
|---|---|
| node, link | a `Node`; the same or None |
| nodes | a list of nodes, which is never empty |
| tag, tags | a member of a set, or a key; a few of them |
| group | a short set or frozen set of tags |
| gauss | a number, or a Gaussian that may still be open |
"""

from tests.compiler.fuzz.grammar import expressions, statements

LOCALS = {"m": "node", "e": "node", "g": "tag", "q": "gauss"}

FIELDS = expressions(
    head="Node($tame); Node($tame, Node(0.5))",
    ring="[self.head]; [self.head, Node(1.5, self.head)]; ~[Node(i, self.head) for i in range(60)]",
    again="self.ring; [self.head]",
    path="[]; [$tame]; ~[0.25 * i for i in range(70)]; ~list(range(300))",
    trail="(); ($int,); None",
    queue="""
        collections.deque(); collections.deque(maxlen=5); collections.deque([1, $tame], 70)
        ~collections.deque(range(200))
    """,
    heap="[]; [(0.5, 1)]",
    ranked="[]; [0.5, 1, 2.5]",
    agenda="[]; [Event(0.5, 1, self.head)]",
    seen="set(); {1, 9, 17}; {$tag}; ~set(range(0, 320, 8))",
    few="set(); {'low', $tag}",
    marked="set(); {self.head}",
    tally="collections.Counter(); collections.Counter([1, 'low', 1])",
    totals="collections.defaultdict(int); collections.defaultdict(float, low=1)",
    index="{}; {$tag: self.head}; ~{i: self.head for i in range(40)}",
    scores="{}; {self.head: 1}",
    bins="collections.defaultdict(list); collections.defaultdict(lambda: [0.5])",
    recent="collections.OrderedDict(); collections.OrderedDict(low=1)",
    chain="lz.delay(lz.Normal($tame, 2)); 0.5",
    past="[]; [self.chain]",
    where="lz.delay(lz.MultivariateNormal([0.0, 1.0], [[2.0, 0.5], [0.5, 1.0]]))",
)

LEAVES = expressions(
    node="self.head; self.head; self.ring[-1]; self.ring[below(len(self.ring))]; Node($tame)",
    link="None; self.head.before",
    nodes="self.ring; self.again",
    tag="""
        below(12); below(12); below(400); 8 * below(9); -below(4); below(6) / 4; ('low', 'mid', 'high')[below(3)]
        ~None; ~True; ~2305843009213693951 + below(3); ~$colour; ~$level
    """,
    group="self.few; {1, 2, 3}; ~{17, 9, 1, 25, 'low'}; set()",
    gauss="self.chain; self.chain; 0.5; lz.delay(lz.Normal($tame, $positive))",
    times="1; 3; 12; ~40",
)

BRANCHES = expressions(
    node="""
        $node.before or $node; $node.after or self.head; back($node, below(30)); Node($tame, $link)
        $nodes[$int % 1 - 1]; $nodes[0]; ~copy.copy($node); $node if $bool else $node; self.index.get($tag, $node)
        ~max($nodes, key=lambda m: m.x); ~next(iter(self.marked), $node); ~$node.grow($tame); !$link
    """,
    link="$node; $node.before; $node.after; $node if $bool else None",
    nodes="$node.children or self.ring; [$node, $node]; $nodes[-3:]; ~[*self.marked, $node]; ~[$node, *self.scores]",
    tag="""
        (below(3), $tag); ~Cell(below(3), $tag); ~frozenset([below(4), $tag]); $int % 40; ~round($tame, 1)
        ~Point(below(2), 0.5); below(50); below(50); !$float
    """,
    tags="[$tag, $tag]; ($tag for _ in range(below(7))); $group; range(below(12)); ~{$tag: 1, $tag: 2}; ~()",
    group="""
        {$tag, $tag}; {$tag for _ in range(below(9))}; set($tags); frozenset($tags); ~{*$tags, $tag}; $group.copy()
        $group | $group; $group & $group; $group - $group; $group ^ $group; ~$group.union($tags, $tags)
        ~$group.intersection($tags); ~$group.difference($tags, $tags); ~$group.symmetric_difference($tags)
    """,
    gauss="""
        $gauss + $gauss; $gauss * $positive; $tame - $gauss; lz.delay(lz.Normal($gauss, $positive)); $node.guess
        lz.delay(lz.Normal(0.5 * $gauss + $tame, 1)); self.where[below(2)]
        self.past[below(len(self.past))] if self.past else $gauss
    """,
    test="""
        $node is $node; $link is None; $node in $nodes; $nodes is $nodes; $tag in self.seen; $tag in self.tally
        $node in self.marked; $tag not in self.index; $group <= $group; $group == $group; ~$group > $group
        ~$group.isdisjoint($tags); ~$group.issubset($tags); ~self.seen.issuperset($tags); $tame in self.queue
        ~Cell(0, $tag) == Cell(0, $tag); ~Event($tame, 0, None) < Event($tame, 1, None); ~self.path == self.ranked
        ~self.tally == collections.Counter($tags); ~hasattr($node, 'note'); ~$gauss > 0; ~self.recent != self.tally
    """,
    measure="""
        $node.x; $node.x; depth($node, 25); len($nodes); len(self.seen); len($group); self.tally[$tag]; $test
        sum(self.queue); sum(self.path[-4:]); len(self.bins[$tag]); self.scores.get($node, -1); ~self.tally.total()
        self.path[below(len(self.path))] if self.path else 0; bisect.bisect_left(self.ranked, $tame)
        ~$nodes.count($node); ~self.ring.index(self.ring[-1]); ~getattr($node, 'note', 3); ~lz.value($gauss)
        ~hash((below(9) - 4, round($tame, 2))) % 1000; ~hash($node) % 1000; ~sum(m.x for m in $node.children)
        self.queue[below(len(self.queue))] if self.queue else 0; ~lz.mean($gauss); ~$node.size(3)
        !self.path[$int]; !self.queue[0]; !$link.x; !self.index[$tag].x; !endless($int)
    """,
    listing="""
        list($group); list(self.seen)[:9]; list(self.tally.items())[-3:]; self.tally.most_common(below(3) + 1)
        ~self.tally.most_common()[:5]; ~list(self.tally.elements())[:6]; list(reversed(self.recent))[:4]
        sorted($nodes, key=lambda m: round(m.x), reverse=$bool)[:4]; sorted(self.agenda)[:3]; ~sorted($nodes)[-3:]
        heapq.nsmallest(3, self.heap); ~heapq.nlargest(2, self.path, key=round); list(self.queue)[-3:]
        ~list(itertools.islice(reversed(self.queue), 1, 3)); ~list(self.marked)[:5]; ~sorted(self.path)[::25]
        ~list((self.tally + collections.Counter($tags)).items())[-4:]; ~list(collections.Counter($tags) - self.tally)
        ~list(self.tally & collections.Counter($tags)); ~list(collections.Counter($tags) | +self.tally)[:4]
        ~sorted([$group, $group, $group]); !sorted($tags); !sorted([($float, 1), ($float, 0), (0.5, 2)])
    """,
)

SIMPLE = statements("""
    self.head = Node($tame, self.head)

    self.head.after = Node(self.x, self.head)
    self.head = self.head.after

    self.ring.append($node)

    self.head = $node

    m = $node

    e = $node
    e.x += $tame

    $node.x = $tame

    $node.before = $link

    $node.after = $link

    $node.children.append($node)

    ~$node.children = $nodes[-2:]

    ~$node.children = self.ring

    ~$node.note = $int % 9

    ~m = $node
    m.note = 1
    del m.note

    ~self.again = self.ring

    ~self.ring = $nodes[:]

    self.ring[below(len(self.ring))] = $node

    ~del self.ring[1:below(9)]

    ~self.ring.insert($int, $node)

    ~self.ring.reverse()

    ~self.ring.sort(key=lambda m: m.x)

    self.v = $measure

    self.x = self.x / 2 + ($measure) % 3

    self.shown = $listing

    self.path.append($tame)

    ~self.path += [$tame] * below(4)

    self.path[-1 - below(4):] = [$tame]

    ~self.path.insert(below(3), $tame)

    self.trail = ($int % 9, self.trail)

    ~self.trail = (*(self.trail or ())[-6:], $tame)

    self.queue.append($tame)

    self.queue.appendleft($tame)

    ~self.queue.extend($three)

    ~self.queue.extendleft(range(below(4)))

    ~self.queue.rotate($int % 9 - 4)

    ~self.queue.reverse()

    ~self.queue = self.queue.copy()

    ~self.queue += [$tame]

    heapq.heappush(self.heap, (round($tame), below(3)))

    ~self.shown = heapq.heappushpop(self.heap, ($tame, 0))

    ~self.heap = [(u, 0) for u in self.path[-40:]]
    heapq.heapify(self.heap)

    heapq.heappush(self.agenda, Event(round($tame), below(2), $node))

    bisect.insort(self.ranked, $tame)

    ~bisect.insort_left(self.ranked, round($tame), key=round)

    self.seen.add($tag)

    self.seen.add($tag)

    self.seen.discard($tag)

    self.seen.update($tags)

    ~self.seen |= $group

    ~self.seen -= $group

    ~self.seen ^= $group

    ~self.seen.difference_update($tags)

    ~self.seen.intersection_update(range(0, 400, 2))

    self.few = {g for g, _ in zip($group, range(9))}

    ~self.few &= $group

    ~self.few.clear()

    self.marked.add($node)

    ~self.marked.discard($node)

    g = $tag

    self.tally[$tag] += 1

    self.tally.update($tags)

    ~self.tally.subtract($tags)

    ~self.tally -= collections.Counter($tags)

    ~del self.tally[$tag]

    self.index[$tag] = $node

    ~self.index.pop($tag, None)

    ~self.index.setdefault($tag, $node).x += 1

    m = $node
    self.scores[m] = self.scores.get(m, 0) + 1

    self.bins[$tag].append($tame)

    ~self.bins.clear()

    self.totals[$tag] += $tame

    self.recent[$tag] = t

    g = $tag
    self.recent[g] = 0
    self.recent.move_to_end(g, $bool)

    self.chain = lz.delay(lz.Normal(0.5 * self.chain, $positive))

    self.chain = $gauss

    self.past.append($gauss)

    $node.guess = $gauss

    q = $gauss

    lz.observe(lz.Normal($gauss, $positive), $tame)

    lz.observe(lz.Normal(self.chain, 1), y)

    ~a = lz.sample(lz.Normal($gauss, 1))

    self.where = lz.delay(lz.MultivariateNormal(0.5 * self.where + [$tame, 0], [[1.0, 0.0], [0.0, 0.5]]))

    lz.observe(lz.MultivariateNormal(self.where, [[1.0, 0.2], [0.2, 2.0]]), [$tame, 0.5])

    !self.seen.remove($tag)

    !self.v = self.queue.popleft()

    !self.queue.insert($int, $tame)

    !self.queue.remove($int % 3)

    !self.shown = self.index.popitem()

    !self.shown = heapq.heapreplace(self.heap, ($tame, 1))

    !del $node.note

    !self.seen.add([1])
""")

COMPOUND = statements("""
    for _ in range($times):
        $block

    for _ in range($times):
        $block

    for _ in range($times):
        $block

    if $test:
        $block
    else:
        $block

    if t == below(9):
        $block

    for m in $nodes[-3:]:
        $block+m

    ~for g in list($group):
        $block+g

    e = self.head
    for _ in range(below(40)):
        e = e.before or e
    $block+e

    if self.path:
        self.path[below(len(self.path))] += $tame

    if self.path:
        self.v = self.path.pop($int % 2 - 1)

    if self.queue:
        self.v = self.queue.popleft() if $bool else self.queue.pop()

    ~if self.queue:
        self.queue[below(len(self.queue))] = $tame
        del self.queue[below(len(self.queue))]

    if self.heap:
        self.shown = heapq.heappop(self.heap)

    if self.agenda:
        self.head = heapq.heappop(self.agenda).node

    if self.seen:
        self.shown = self.seen.pop()

    ~if self.index:
        self.shown = self.index.popitem()

    ~while len(self.recent) > 5:
        self.shown = self.recent.popitem(last=$bool)

    ~for m in self.marked:
        m.x += lz.sample(lz.Normal(0, 1))

    ~for g, m in self.index.items():
        m.x /= 2

    ~if len(self.past) > 3:
        del self.past[0]

    ~match self.queue:
        case [u, *_, w]:
            self.v = u - w

    !for u in self.queue:
        self.queue.pop()

    !for g in self.seen:
        self.seen.discard(g)
""")

_NODE = """
    def __lt__(self, other):
        return round(self.x) < round(other.x)
    def grow(self, x):
        self.children.append(child := Node(x, self))
        return child
    def size(self, most):
        return 1 + sum(each.size(most - 1) for each in self.children[-2:]) if most else 0
"""
_FIELDS = """
    x: float
    before: object = None
    after: object = None
    children: list = dataclasses.field(default_factory=list)
    guess: object = 0.0
"""
# A program has one of these.
NODES = (
    """
class Node(lz.Object):
    def __init__(self, x, before=None):
        self.x, self.before, self.after, self.children, self.guess = x, before, None, [], 0.0"""
    + _NODE,
    "@dataclasses.dataclass(eq=False)\nclass Node(lz.Object):" + _FIELDS.rstrip() + _NODE,
    "@dataclasses.dataclass(eq=False)\nclass Node:" + _FIELDS.rstrip() + _NODE,
)
BY_ADDRESS = r"self\.marked|hash\(\$node"  # of a node that is no `Object`, these differ from run to run

DEFINITIONS = {
    "Cell": """
        @dataclasses.dataclass(frozen=True)
        class Cell:
            row: int
            label: object
    """,
    "Event": """
        @dataclasses.dataclass(order=True)
        class Event:
            time: float
            kind: int
            node: object = dataclasses.field(compare=False)
    """,
    "below": """
        def below(count):
            return lz.sample(lz.DiscreteUniform(0, count - 1))
    """,
    "back": """
        def back(node, count):
            while count and node.before is not None:
                node, count = node.before, count - 1
            return node
    """,
    "depth": """
        def depth(node, most):
            return 0 if node is None or not most else 1 + depth(node.before, most - 1)
    """,
    "endless": """
        def endless(i):
            return endless(i) + 1 if i % 5 == 0 else 0
    """,
}
