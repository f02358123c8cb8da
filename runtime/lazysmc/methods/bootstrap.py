"""The bootstrap filter: the loop as it is."""

from lazysmc.filtering.advance import Advance
from lazysmc.methods.shared.one_pass import one_pass
from lazysmc.options import RunSettings

METHOD = one_pass(
    name="bootstrap",
    title="bootstrap filter",
    description="The plain filter. With a model's own proposals it is a guided one.",
    settings=RunSettings,
    advance=Advance,
)
