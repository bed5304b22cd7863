import pytest

from tests.product.surface import PINNED, surface

pytestmark = pytest.mark.usefixtures("compiled_search")


def test_nothing_public_is_removed_or_renamed():
    assert set(PINNED.read_text().splitlines()) - surface() == set()


def test_all_that_is_public_is_pinned():
    assert surface() - set(PINNED.read_text().splitlines()) == set(), "run: python -m tests.product.surface"
