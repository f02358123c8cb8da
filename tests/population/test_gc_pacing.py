import lazysmc as lz


class Node(lz.Object):
    pass


class Littering(lz.Model):
    def start(self):
        self.last = None

    def step(self, t, y):
        if t < 5:  # collections find nothing, and are spaced out
            self.last = [[] for _ in range(200)], self.last
        for _ in range(0 if t < 5 else 100):
            node = Node()
            node.before = node


def test_cycles_are_still_collected_after_collections_that_found_none():
    result = lz.run(Littering(), [0.0] * 55, particles=50, seed=1)
    assert result.memory.peak_objects < 50 * 50 * 100 / 3
