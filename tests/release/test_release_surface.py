"""A program written against the release finds every name, argument and flag that it used."""

import pytest

from tests.release import surface
from tests.release.compare import assert_kept, recorded


@pytest.mark.parametrize("module", surface.MODULES)
def test_names_and_arguments_are_kept(module):
    assert_kept(recorded("surface.json")[module], surface.names(module))


@pytest.mark.parametrize("command", surface.COMMANDS)
def test_flags_are_kept(command):
    assert_kept(recorded("surface.json")["commands"][command], surface.flags(command))
