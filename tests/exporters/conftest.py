import pytest

from tests.support.export_session import made


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Tests must not change it."""
    return made(tmp_path_factory.mktemp("small") / "P01_2031-07-19.sqlite")
