"""What a Prefect server that a test started on loopback says to a client without its secret."""

import json

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect


def granted_origin(url, origin):
    """The origin, if any, whose web pages the server lets read an answer or send a change."""
    asking = {"Origin": origin, "Access-Control-Request-Method": "POST"}
    answers = (
        httpx.options(f"{url}/deployments/", headers=asking, trust_env=False, timeout=60),
        httpx.get(f"{url}/health", headers={"Origin": origin}, trust_env=False, timeout=60),
    )
    [granted] = {answer.headers.get("Access-Control-Allow-Origin") for answer in answers}
    return granted


def assert_closed(url, secret):
    """HTTP and websockets need the secret, and a foreign web page is granted nothing."""
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        for auth in (None, ("offerstack", "wrong")):
            assert client.post("/deployments/", json={}, auth=auth).status_code == 401
        assert client.get("/hello", auth=tuple(secret.split(":"))).status_code == 200
    assert granted_origin(url, "https://elsewhere.example") is None

    def sign_in(path, token):
        with connect(f"ws{url[4:]}{path}", subprotocols=["prefect"], proxy=None) as socket:
            socket.send(json.dumps({"type": "auth", "token": token}))
            return json.loads(socket.recv(60))["type"]

    assert sign_in("/events/in", secret) == "auth_success"
    for path in ("/events/in", "/events/out", "/logs/out"):
        with pytest.raises(ConnectionClosed):
            sign_in(path, None)
        with pytest.raises(InvalidStatus), connect(f"ws{url[4:]}{path}", proxy=None):
            pass
