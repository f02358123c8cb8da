"""Compare two engines on random models. A seed and a program's number fix that program."""

import argparse
import faulthandler
import gc
import itertools
import multiprocessing
import re
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict, deque
from multiprocessing.connection import wait
from pathlib import Path

from lazysmc.population.compiled import compilation
from tests.compiler.fuzz import compare
from tests.compiler.fuzz.compare import CRASHED, DIFFERENT, Verdict, check
from tests.compiler.fuzz.generate import WRITERS, program
from tests.compiler.fuzz.shrink import shrink

BATCH = 250  # programs for one process, which keeps all the machine code that it makes
PATIENCE = 30  # seconds for one program
KINDS = (
    compare.COMPILED,
    compare.GROUPED,
    compare.HANDED_OVER,
    compare.REFUSED,
    compare.SAME_ERROR,
    DIFFERENT,
    CRASHED,
)


def work(numbers, source_of, folder, pipe):
    faulthandler.enable(sys.__stderr__)
    # The default action ends even a loop in machine code.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    faulthandler.register(signal.SIGALRM, sys.__stderr__, chain=True)
    gc.freeze()  # or each full collection would go through all that is imported
    gc.get_freeze_count = itertools.repeat(
        gc.get_freeze_count()
    ).__next__  # each run asks, and it counts them all
    with tempfile.TemporaryDirectory(dir=folder) as own:
        for number in numbers:
            signal.alarm(PATIENCE)
            pipe.send(check(source_of(number), own))


def ending(code):
    return signal.Signals(-code).name if code < 0 else f"exit code {code}"


def verdicts(numbers, source_of, jobs=1):
    """Yield each number with its verdict. Programs run in child processes, so a crash loses only one."""
    context = multiprocessing.get_context("fork")
    size = max(1, min(BATCH, -(-len(numbers) // jobs)))
    waiting = deque(deque(numbers[at : at + size]) for at in range(0, len(numbers), size))
    running = {}
    with tempfile.TemporaryDirectory() as folder:
        while waiting or running:
            while waiting and len(running) < jobs:
                batch, (reader, writer) = waiting.popleft(), context.Pipe(duplex=False)
                child = context.Process(target=work, args=(batch, source_of, folder, writer), daemon=True)
                child.start()
                writer.close()
                running[reader] = child, batch
            for reader in wait(running):
                child, batch = running[reader]
                try:
                    verdict = reader.recv()
                except EOFError:
                    del running[reader]
                    child.join()
                    if not batch:
                        continue
                    verdict = Verdict(CRASHED, ending(child.exitcode))
                    if len(batch) > 1:
                        waiting.appendleft(deque(list(batch)[1:]))
                yield batch.popleft(), verdict


def check_apart(source):
    [(_, verdict)] = verdicts([0], lambda _: source)
    return verdict


def gist(note):
    """A note without what is particular to one program."""
    return re.sub(r"\d+", "N", re.sub(r"[^\s\"]*fuzzed_\d+\.py", "FILE", note.partition("\n")[0]))[:150]


def save(source, verdict, path, *, shrunk):
    def symptom(each):
        return each.kind, gist(each.note.partition(":")[0])

    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(source)
    print(f"{path}: {verdict.kind}: {verdict.note}", flush=True)
    if shrunk and verdict.note != "SIGALRM":  # each trial of a hang would take too long
        small = shrink(source, lambda shorter: symptom(check_apart(shorter)) == symptom(verdict))
        path.with_stem(f"{path.stem}_small").write_text(small)


def arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.compiler.fuzz", description=__doc__)
    add = parser.add_argument
    add("--programs", type=int, default=200, metavar="N")
    add("--seed", type=int, default=0, metavar="S")
    add("--first", type=int, default=0, metavar="K", help="the number of the first program")
    add("--jobs", type=int, default=1, help="processes that run side by side")
    add("--optimised", action="store_true", help="optimise the code, as for a long run")
    add(
        "--kind",
        choices=WRITERS,
        default="growing",
        help="the state; `grouped` is scalars, as in a very long run",
    )
    add("--avoid", metavar="REGEX", help="leave out the templates that match, such as 'try:|match '")
    add("--out", type=Path, default=Path("build/fuzz"), help="where differing programs are saved")
    add("--shrink", type=int, default=3, metavar="N", help="how many of those to cut down")
    add("--show", action="store_true", help="print the programs and run nothing")
    add("--replay", type=Path, metavar="FILE", help="run one saved program, in this process")
    return parser.parse_args()


def main():
    options = arguments()
    numbers = range(options.first, options.first + options.programs)
    if options.optimised:
        compilation.LONG_WORK = 0
    if options.kind == "grouped":
        compilation.WIDE_WORK = 0

    def source_of(number):
        return program(options.seed, number, options.avoid, kind=options.kind)

    if options.show:
        print(*map(source_of, numbers), sep="\n\n")
        return 0
    if options.replay:
        with tempfile.TemporaryDirectory() as folder:
            verdict = check(options.replay.read_text(), folder)
        print(*verdict, sep="\n")
        return int(verdict.kind == DIFFERENT)

    began, tally, notes, examples, failures = time.monotonic(), Counter(), defaultdict(Counter), {}, 0
    try:
        for number, verdict in verdicts(numbers, source_of, options.jobs):
            tally[verdict.kind] += 1
            if verdict.kind in (DIFFERENT, CRASHED):
                failures += 1
                path = options.out / f"seed{options.seed}_{number}.py"
                save(source_of(number), verdict, path, shrunk=failures <= options.shrink)
            elif note := gist(verdict.note):
                notes[verdict.kind][note] += 1
                examples.setdefault(note, number)
            if tally.total() % 2000 == 0:
                print(f"{tally.total()} done, {failures} failed", file=sys.stderr, flush=True)
    finally:  # an interrupted run has a tally too
        print(f"{tally.total()} programs in {time.monotonic() - began:.1f} s")
        for kind in KINDS:
            print(f"{tally[kind]:7} {tally[kind] / max(1, tally.total()):6.1%}  {kind}")
            for note, count in notes[kind].most_common(12):
                print(f"{count:20}  {note} (as in {examples[note]})")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
