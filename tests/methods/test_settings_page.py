"""The manual's list of plug-ins is that of `Settings`."""

import re

from conicloc import Settings
from tests.manual import text_of


def test_the_page_lists_exactly_the_plug_ins():
    listed = re.findall(r"^\| `(\w+)` \|", text_of("docs/settings.md"), re.MULTILINE)
    switches = [name for name in Settings().flat() if name.endswith(".enabled")]
    assert sorted(listed) == sorted(name.removesuffix(".enabled") for name in switches)
