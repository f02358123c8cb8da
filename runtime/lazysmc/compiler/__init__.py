"""Compiles a model's methods to machine code that does just what Python would, or else stops.

1. Read (`source`): find a function's source, and make sure that it is the code that Python runs.
2. Lower (`lowering`, `expressions`, `scopes`): turn it into a `graph` of blocks in which everything is a call.
3. Specialise (`instances`, `blocks`, `calls`): walk the blocks with types in place of values, from the types of the
   model's fields and its data (`outside`). Each call is looked up in the `table`. A rule (`rules/`) gives its
   result's type and writes its LLVM text (`writer`); a function of the model's or of `library/` is walked in turn.
   A type is a set of classes that only grows (`kinds`), so this comes to rest.
4. Link (`assembly`, `machine`): LLVM optimises the text and loads it. `program` runs these stages.
5. Improve (`tiers`): code that runs for long is linked again, with more optimisation, and then for groups (`wide/`).

Three things keep it small and safe.

- Every value is a tag and 64 bits (`native/_cells.pxd`). Where a type has several classes, the code switches on the
  tag; where it has one, LLVM drops the tag. Each load from memory checks the tag, so a wrong type cannot crash.
- Machine code has no errors, big integers or effects. At anything of the kind it *leaves* the step, which has
  changed only a private copy of the particle. Python's engine then takes that step, and raises or goes on.
  So a particle's past can lie in pages that its relatives share (`native/_pages.pxd`, `native/_saving.pyx`).
- Parameters and observations are values, and globals are constants that `Program.changed` checks before each step.
"""

from lazysmc.compiler.instances import Features
from lazysmc.compiler.program import Code, Program, program_for
from lazysmc.compiler.refusals import Refusal
from lazysmc.compiler.rules.running import OBSERVED

__all__ = ["OBSERVED", "Code", "Features", "Program", "Refusal", "program_for"]
