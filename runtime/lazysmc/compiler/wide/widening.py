"""Writes the step for a group, from that of one lane.

A mask says which lanes wait at each block. The blocks are run in order, each for the lanes that wait there, if any;
when a lane jumps back, so does the order. A value that is the same in every lane, such as a parameter, stays a scalar.
"""

from collections import Counter

from lazysmc.compiler.wide.parsing import Block, Instruction, Operand
from lazysmc.compiler.wide.vectors import MASK, Vectors, wide

_MOST_TURNS = 20_000  # a lane may be in an endless loop that it would never have reached by itself


class Widener:
    def __init__(self, blocks: list[Block]) -> None:
        self._blocks, self._out = {block.label: block for block in blocks}, Vectors()
        self._runs = self._join(blocks)
        self._run_of = {block.label: place for place, run in enumerate(self._runs) for block in run}
        self._repeated = {
            place
            for last in range(len(self._runs))
            for first in self._earlier(last)
            for place in range(first, last + 1)
        }
        self._gives = Counter(
            x.detail for block in blocks for x in block.body if x.detail.startswith("give.")
        )
        self._varying: set[str] = set()
        self._homes: dict[str, int] = {}  # the run that makes each value
        self._local: dict[str, str] = {}  # values as the present run has them
        self._place, self._mask = 0, ""
        self._shared = self._find_shared(blocks)

    def _join(self, blocks: list[Block]) -> list[list[Block]]:
        """Most branches only check something, and every lane goes on. Such a run of blocks needs but one mask."""
        ways_in = Counter(label for block in blocks for label in block.targets)
        runs = [[blocks[0]]]
        for block in blocks[1:]:
            if ways_in[block.label] == 1 and self._following(runs[-1][-1]) == [block.label]:
                runs[-1].append(block)
            else:
                runs.append([block])
        return runs

    def _following(self, block: Block) -> list[str]:
        return [label for label in block.targets if label in self._blocks]

    def _find_shared(self, blocks: list[Block]) -> set[str]:
        """The values that are used outside the run that makes them."""
        uses: list[tuple[str, int]] = []
        for block in blocks:
            place = self._run_of[block.label]
            made = [*(phi.text for phi, _ in block.phis), *(each.name for each in block.body)]
            self._homes |= dict.fromkeys(made, place)
            uses += [(operand.text, place) for each in block.body for operand in each.operands]
            uses += [(block.tested.text, place)] if block.tested else []
            uses += [
                (value, self._run_of[source])
                for _, sources in block.phis
                for source, value in sources.items()
                if source in self._run_of
            ]
        return {name for name, place in uses if self._homes.get(name, place) != place}

    def module(self) -> str:
        """`step` takes the context, the arguments, the group and a mask. It returns its turns, or -1 to give up."""
        out = self._out
        out.emit(f"store {MASK} %present, ptr {out.slot('waiting.0', MASK, '0')}\nbr label %run.0")
        for place, run in enumerate(self._runs):
            self._place, self._local, waiting = place, {}, out.slot(f"waiting.{place}", MASK, "0")
            out.emit(f"run.{self._place}:")
            self._mask = out.let(f"load {MASK}, ptr {waiting}")
            out.branch(out.let(f"icmp eq {MASK} {self._mask}, 0"), f"run.{self._place + 1}")
            out.emit(f"store {MASK} 0, ptr {waiting}")
            for block in run:
                self._write(block, is_last=block is run[-1])
            self._jump_back()
            out.emit(f"br label %run.{self._place + 1}")
        out.emit(f"run.{len(self._runs)}:")
        turns = out.let(f"load i64, ptr {out.slot('turns', 'i64', '0')}")
        out.emit(f"ret i64 {turns}\ngive_up:\nret i64 -1")
        return out.module(f"i64 @step(ptr %context, ptr %arguments, ptr %group, {MASK} %present)")

    def _write(self, block: Block, *, is_last: bool) -> None:
        out = self._out
        for phi, _ in block.phis:
            slot = out.slot(f"coming.{phi.text[1:]}", wide(phi.type))
            self._define(phi.text, phi.type, out.let(f"load {wide(phi.type)}, ptr {slot}"), varying=True)
        for each in block.body:
            varying = _differs_by_lane(each) or any(one.text in self._varying for one in each.operands)
            operands = [(self._vector if varying else self._value)(one) for one in each.operands]
            alone = self._gives[each.detail] == 1 and self._place not in self._repeated
            mask = "-1" if alone else self._mask  # no other lane's word is there to keep
            result = out.vector(each, operands, mask) if varying else out.scalar(each, operands)
            self._define(each.name, each.type, result, varying=varying)
        masks, following = self._masks(block), self._following(block)
        for label in block.targets:
            if label not in following:
                out.branch(out.let(f"icmp ne {MASK} {masks[label]}, 0"), "give_up")
        for label in following:
            mask = masks[label] if len(following) > 1 else self._mask
            for phi, sources in self._blocks[label].phis:
                value = self._vector(Operand(phi.type, sources[block.label]))
                out.store(out.slot(f"coming.{phi.text[1:]}", wide(phi.type)), phi.type, value, mask)
            if is_last:
                waiting = out.slot(f"waiting.{self._run_of[label]}", MASK, "0")
                both = out.let(f"or {MASK} {out.let(f'load {MASK}, ptr {waiting}')}, {mask}")
                out.emit(f"store {MASK} {both}, ptr {waiting}")

    def _masks(self, block: Block) -> dict[str, str]:
        """The lanes that go to each target."""
        out, masks, rest = self._out, dict.fromkeys(block.targets, "0"), self._mask
        for case, label in block.cases:
            assert block.tested is not None
            kind, value = block.tested.type, self._value(block.tested)
            if block.tested.text in self._varying:
                equal = out.let(f"icmp eq {wide(kind)} {value}, {out.splat(kind, case)}")
                settled = out.let(f"freeze {wide('i1')} {equal}")
                lanes = out.let(f"bitcast {wide('i1')} {settled} to {MASK}")
            else:
                lanes = out.let(f"sext i1 {out.let(f'icmp eq {kind} {value}, {case}')} to {MASK}")
            taken = out.let(f"and {MASK} {lanes}, {self._mask}")
            masks[label], rest = (
                out.let(f"or {MASK} {masks[label]}, {taken}"),
                out.let(f"xor {MASK} {rest}, {taken}"),
            )
        if block.otherwise:
            masks[block.otherwise] = out.let(f"or {MASK} {masks[block.otherwise]}, {rest}")
        return masks

    def _earlier(self, place: int) -> list[int]:
        """The runs, up to this one, that it leads to."""
        following = self._following(self._runs[place][-1])
        return sorted(self._run_of[label] for label in following if self._run_of[label] <= place)

    def _jump_back(self) -> None:
        out = self._out
        for place in self._earlier(self._place):
            slot = out.slot("turns", "i64", "0")
            turns = out.let(f"add i64 {out.let(f'load i64, ptr {slot}')}, 1")
            out.emit(f"store i64 {turns}, ptr {slot}")
            out.branch(out.let(f"icmp sgt i64 {turns}, {_MOST_TURNS}"), "give_up")
            waiting = out.let(f"load {MASK}, ptr {out.slot(f'waiting.{place}', MASK, '0')}")
            out.branch(out.let(f"icmp ne {MASK} {waiting}, 0"), f"run.{place}")

    def _define(self, name: str, kind: str, value: str, *, varying: bool) -> None:
        out, self._local[name] = self._out, value
        if varying:
            self._varying.add(name)
        if name not in self._shared:
            return
        held = wide(kind) if varying else kind
        slot = out.slot(f"made.{name[1:]}", held)
        # Other lanes may need what they made in an earlier turn.
        if varying and self._place in self._repeated:
            out.store(slot, kind, value, self._mask)
        else:
            out.emit(f"store {held} {value}, ptr {slot}")

    def _value(self, operand: Operand) -> str:
        name = operand.text
        if name in self._homes and name not in self._local:
            held = wide(operand.type) if name in self._varying else operand.type
            self._local[name] = self._out.let(f"load {held}, ptr {self._out.slot(f'made.{name[1:]}', held)}")
        return self._local.get(name, name)

    def _vector(self, operand: Operand) -> str:
        value = self._value(operand)
        return value if operand.text in self._varying else self._out.splat(operand.type, value)


def _differs_by_lane(instruction: Instruction) -> bool:
    """Even if its operands do not."""
    if instruction.operation != "call":
        return False
    draws = instruction.detail.startswith("c.") and any(each.type == "ptr" for each in instruction.operands)
    return draws or instruction.detail.startswith(("take.", "give."))
