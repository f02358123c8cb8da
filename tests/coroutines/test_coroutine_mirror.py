"""Random programs, run as ordinary generators and as coroutines that are copied at every yield."""

import random
import runpy

import pytest

import lazysmc as lz

VALUES = [
    "a", "b", "a + b", "(yield a)", "a - ((yield b) or 0) * note(log, b)", "(yield 1) or (yield 2) or 3",
    "((yield a) or 1) if b % 2 else note(log, 5)", "sum([a, *xs, (yield len(xs)) or 0, note(log, a)])",
    "(yield from inner(log, b % 3))", "(yield from xs[:2])", "sum(a + v for v in xs)", "(c := a + 1)",
    "peek()", "{a: 1, 7: (yield)}[7]", "c", "sum([a * b for a in xs])",
]  # fmt: skip
ITEMS = ["range(3)", "xs[:3]", "{1: 2, 3: 4}.values()", "reversed(xs[:2])", "iter((5, 6))", "{4}", "()"]
HEAD = """
def note(log, value):
    log.append(value)
    return value

@wrap
def inner(log, n):
    try:
        got = yield n
        if n:
            got = yield from inner(log, n - 1)
    except KeyError:
        yield "caught"
        raise
    finally:
        log.append("left")
    return got

@wrap
def outer(log, a, b=2):
    xs = [1, 2]
    peek = lambda: a + len(xs)
    yield
"""


def block(rng, depth, looping=False):
    lines = [line for _ in range(rng.randint(1, 3)) for line in statement(rng, depth, looping)]
    return ["    " + line for line in lines]


def statement(rng, depth, looping):
    value, name = f"(({rng.choice(VALUES)}) or 0)", rng.choice("abc")

    def inner(loop=looping):
        return block(rng, depth - 1, loop)

    def maybe(head):
        return [head, *inner()] if rng.random() < 0.4 else []

    match rng.randrange(10) if depth else 9:
        case 0:
            return [f"if {value} % 2:", *inner(), *maybe("else:")]
        case 1:
            return [f"for {name} in {rng.choice(ITEMS)}:", *inner(True), *maybe("else:")]
        case 2:
            return ["for c, (a, b) in enumerate(zip(xs[:2], range(5)), 1):", *inner(True)]
        case 3:
            return ["while len(log) < 30:", "    log.append(a)", *inner(True), *maybe("else:")]
        case 4 | 5:
            caught = ["except (KeyError, NameError) as error:", *inner(), "    log.append(type(error))"]
            caught += ["    raise"] * (rng.random() < 0.3)
            return ["try:", *inner(), *caught, *maybe("except:"), *maybe("else:"), *maybe("finally:")]
        case 6:
            return ["try:", *inner(), "finally:", *inner()]
    jump = rng.choice(["return a", "raise KeyError(b)", "del c", *["break", "continue"] * 2 * looping])
    return rng.choice(
        [[f"{name} = {value}"], [f"a += {value}"], [f"xs.append({value})"], [f"xs[0] -= {value}"]]
        + [["yield a, b, list(xs)"], [f"if (a + len(log)) % 3: {jump}"]] * 2
    )


def act(generator, action):
    name, *arguments = action
    try:
        return "gave", getattr(generator, name)(*arguments)
    except StopIteration as stop:
        return "returned", stop.value
    except BaseException as error:
        return "raised", type(error)


@pytest.mark.filterwarnings("ignore::SyntaxWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("mode", ["eager", "lazy", "lazy-sro"])
def test_random_programs_do_what_generators_do(mode, tmp_path):
    compared = 0
    for seed in range(30):
        rng, path = random.Random(f"{mode} {seed}"), tmp_path / f"program_{seed}.py"
        path.write_text(HEAD + "\n".join(block(rng, 2) + block(rng, 2)) + "\n")
        ordinary = runpy.run_path(str(path), {"wrap": lambda function: function})["outer"]
        try:
            copyable = runpy.run_path(str(path), {"wrap": lz.coroutine})["outer"]
        except SyntaxError as error:
            assert "through another that yields" in str(error)
            continue
        actions = [
            ("send", None),
            ("send", 3),
            ("send", 4),
            ("throw", KeyError),
            ("throw", ValueError),
            ("close",),
        ]
        for _ in range(5):
            log, state = [], lz.Object()
            state.log = []
            state.generator, generator = copyable(state.log, seed), ordinary(log, seed)
            for action in [actions[0], *rng.choices(actions, [30, 6, 6, 3, 1, 1], k=25)]:
                with lz.copy_mode(mode):
                    twins = [state, lz.deep_copy(state)]
                expected = act(generator, action), log
                rng.shuffle(twins)
                for state in twins:
                    assert (act(state.generator, action), list(state.log)) == expected, path.read_text()
                compared += expected[0][0] == "gave"
            for _ in range(50):  # or it may complain when it is collected
                act(generator, ("close",))
    assert compared > 700
