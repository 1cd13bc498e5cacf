"""A program written against an earlier release finds all that it used: `make upgrade-test`."""

import json
import subprocess

import pytest

import public_surface
from deployment import BIN
from public_surface import REQUIRED
from releases import FIRST, RELEASES, SECOND, install

pytestmark = pytest.mark.upgrade

SAME_IN_EFFECT = {
    FIRST: {
        # The help gives the same number. It is left unset, to tell whether a user chose one.
        ("truthshare keygen", "--days"): "None",
        # This adds a release that gives away less than the other two.
        ("ServerConfig", "releases"): "('private', 'rounded', 'labels')",
    },
    SECOND: {
        # It was 16, and no job can have a larger ε.
        ("ServerConfig", "max_epsilon"): "None",
    },
}
"""The defaults that are written otherwise today, each with today's value."""


def surface_of(bin_directory):
    command = [bin_directory / "python", "-P", public_surface.__file__]
    return json.loads(subprocess.check_output(command))


def changes(old, new):
    """Yield each part that has gone or has another default, and each that must now be given."""
    for owner, old_parts in old.items():
        if owner not in new:
            yield (owner, "itself"), "gone"
            continue
        for part, before in old_parts.items():
            now = new[owner].get(part, "gone")
            if now != before and (before != REQUIRED or now == "gone"):
                yield (owner, part), now
        for part in new[owner].keys() - old_parts.keys():
            if new[owner][part] == REQUIRED:
                yield (owner, part), REQUIRED


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_argument_flag_config_key_and_default_is_still_there(release, tmp_path_factory):
    old = surface_of(install(release, tmp_path_factory.getbasetemp()))
    assert dict(changes(old, surface_of(BIN))) == SAME_IN_EFFECT[release]
