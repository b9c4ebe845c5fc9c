from functools import partial

import pytest

from helpers.commands import start_in


@pytest.fixture
def start(tmp_path, dead_url):
    """Start a command in an empty folder, with none of the user's settings."""
    return partial(start_in, tmp_path, dead_url)
