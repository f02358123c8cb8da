"""Measures the bytes of a pointer and of an object, from chains whose links differ in their number of pointers."""

import gc
import json
import tracemalloc

import lazysmc as lz

LINKS, FEW, MANY = 5000, 4, 16


def bytes_per_link(base: type, pointers: int, frozen: bool) -> float:
    cls, names = type("Link", (base,), {}), [f"pointer{number}" for number in range(pointers)]
    gc.collect()
    tracemalloc.start()
    head = None
    for _ in range(LINKS):
        link = cls()
        for name in names:
            setattr(link, name, head)
        head = link
    del link
    if frozen:
        head = lz.deep_copy(head)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held / LINKS


def costs(base: type, frozen: bool = False) -> dict[str, float]:
    few, many = bytes_per_link(base, FEW, frozen), bytes_per_link(base, MANY, frozen)
    pointer = (many - few) / (MANY - FEW)
    return {"pointer": pointer, "object": few - FEW * pointer}


if __name__ == "__main__":
    print(json.dumps({"plain": costs(object), "live": costs(lz.Object), "frozen": costs(lz.Object, True)}))
