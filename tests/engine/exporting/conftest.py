import pytest

from tests.engine.exporting.made import made


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Tests must not change it."""
    return made(tmp_path_factory.mktemp("small") / "P01_2031-07-19.sqlite")
