"""The object model without a filter: reading and writing fields, and copying eagerly."""

import copy
import sys
import time
import timeit

import lazysmc as lz

OBJECTS, PASSES, REPEATS = 500, 20, 7


def measure(model, plain):
    # Each side compiles a class of its own, so that the interpreter specialises it for that side.
    class Body(object if plain else lz.Object):
        def __init__(self, before):
            self.place, self.speed, self.before = 0.0, 1.0, before

        def move(self):
            self.speed = 0.9 * self.speed - 0.1 * self.place
            self.place = self.place + self.speed

    bodies = [Body(None)]
    for _ in range(OBJECTS - 1):
        bodies.append(Body(bodies[-1]))

    def fields():
        for body in bodies:
            body.move()

    def copies():
        return (copy.deepcopy if plain else lz.deep_copy)(bodies[-1])

    sys.setrecursionlimit(10 * OBJECTS)
    with lz.copy_mode("eager" if model == "copies" else "lazy-sro"):
        timer = timeit.Timer(copies if model == "copies" else fields, timer=time.process_time)
        return {"microseconds": 1e6 * min(timer.repeat(REPEATS, PASSES)) / (PASSES * OBJECTS)}
