"""The secret of the server that `serve` starts. No server runs here."""

import os

import pytest

from offerstack.common.errors import OfferstackError
from offerstack.runtime.scheduling_server import chosen_secret
from offerstack.runtime.secret import kept_secret


def test_a_secret_is_made_once_and_differs_from_every_other(tmp_path):
    first = kept_secret(tmp_path / "one/secret")
    assert first == kept_secret(tmp_path / "one/secret") != kept_secret(tmp_path / "two/secret")
    assert len(first) > 64


@pytest.mark.skipif(os.name != "posix", reason="reads POSIX modes")
def test_only_its_user_can_read_it_and_one_that_others_can_is_refused(tmp_path):
    path = tmp_path / "folder/secret"
    kept_secret(path)
    assert [each.stat().st_mode & 0o777 for each in (path.parent, path)] == [0o700, 0o600]
    path.chmod(0o640)
    with pytest.raises(OfferstackError, match="other users have access"):
        kept_secret(path)


@pytest.mark.parametrize("content", [b"", b"name:", b"a:b\nc:d", "a:b".encode("utf-16")])
def test_a_damaged_secret_is_refused(tmp_path, content):
    kept_secret(tmp_path / "secret")
    (tmp_path / "secret").write_bytes(content)
    with pytest.raises(OfferstackError, match="NAME:PASSWORD"):
        kept_secret(tmp_path / "secret")


def test_the_users_own_secret_is_taken_unless_it_is_empty(tmp_path):
    from prefect.settings import temporary_settings

    def chosen(server, client):
        own = {"server.api.auth_string": server, "api.auth_string": client}
        with temporary_settings({"home": tmp_path, **own}):
            return chosen_secret()[0]

    assert chosen("a:server", "a:client") == "a:server"
    assert chosen(None, "a:client") == "a:client"
    assert not (tmp_path / "offerstack").exists()
    assert chosen("", "") == (tmp_path / "offerstack/secret").read_text()
