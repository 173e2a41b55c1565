"""`surface.json` lists what has been released. Lines are added to it, and never changed."""

import pytest

from tests.released.surface import PARTS, PINNED


@pytest.mark.parametrize("part", PARTS)
def test_everything_released_is_still_there(part):
    assert sorted(set(PINNED[part]) - set(PARTS[part]())) == []
