import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. Once it is named, a missing file fails its test."""
    folder = os.environ.get("NOCISTATION_TEST_DATA")
    if not folder:
        pytest.skip("set NOCISTATION_TEST_DATA to the folder of public recordings")
    return Path(folder)
