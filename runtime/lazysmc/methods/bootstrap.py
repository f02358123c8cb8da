"""The bootstrap filter: the loop as it is."""

from lazysmc.filtering.advance import Advance
from lazysmc.filtering.method import Method
from lazysmc.filtering.replicates import pool_filters
from lazysmc.methods.shared.one_pass import filter_once
from lazysmc.options import RunSettings

METHOD = Method(
    name="bootstrap",
    title="bootstrap filter",
    description="The plain filter. With a model's own proposals it is a guided one.",
    settings=RunSettings,
    run=filter_once,
    pool=pool_filters,
    advance=Advance,
)
