import http.client
import json
import re
import socket
import time
from unittest.mock import Mock
from urllib.parse import urlsplit

import pytest
from aiohttp.test_utils import make_mocked_request
from click.testing import CliRunner

from emghand.cli.commands import pair
from emghand.errors import InputError
from emghand.web import addresses, pairing
from emghand.web.access_rules import PHONE_COOKIE, Access
from emghand.web.pairing import Pairings
from emghand.web.server import Listening


@pytest.fixture
def pairings(tmp_path):
    return Pairings(tmp_path)


def test_a_code_pairs_one_phone_and_no_secret_is_stored(pairings):
    code = pairings.invite("Mine")
    assert code not in pairings.path.read_text() and not pairings.knows(code)
    with pytest.raises(InputError):
        pairings.accept("another code", "Android")
    secret = pairings.accept(code, "Android")
    with pytest.raises(InputError, match="has been used"):
        pairings.accept(code, "Android")
    (phone,) = Pairings(pairings.path.parent).phones()
    assert (phone.name, pairings.knows(secret), pairings.knows(phone.sha256)) == ("Mine", True, False)
    assert secret not in pairings.path.read_text() and pairings.path.stat().st_mode & 0o777 == 0o660


@pytest.mark.parametrize(("name", "later"), [("_since_boot", 10**12), ("_boot", "another")])
def test_a_code_ends_with_time_or_a_reboot_and_a_pairing_does_not(pairings, monkeypatch, name, later):
    secret, code = pairings.accept(pairings.invite(), "iPhone"), pairings.invite()
    monkeypatch.setattr(pairing, name, lambda: later)
    with pytest.raises(InputError):
        pairings.accept(code, "iPhone")
    assert pairings.knows(secret)


def test_revoking_shuts_out_that_phone_alone_and_its_number_is_not_used_again(pairings):
    first, second = (pairings.accept(pairings.invite(), "iPhone") for _ in range(2))
    pairings.revoke(2)
    pairings.accept(pairings.invite(), "Android")
    assert (pairings.knows(first), pairings.knows(second)) == (True, False)
    assert [phone.number for phone in pairings.phones()] == [1, 3]


@pytest.mark.parametrize("content", [b"", b"\xff\x00", b"[]", b'{"version": 2}'])
def test_an_unreadable_file_lets_nobody_in_and_is_kept_until_all_are_revoked(pairings, content):
    pairings.path.write_bytes(content)
    assert not pairings.knows("") and not pairings.expects_a_phone()
    with pytest.raises(InputError, match="--revoke all"):
        pairings.invite()
    assert pairings.path.read_bytes() == content
    pairings.revoke_all()
    assert pairings.invite()


def test_version_1_of_the_file_opens(pairings):
    abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # SHA-256's own test vector
    phone = {"number": 1, "name": "iPhone", "paired": "2026-12-24", "sha256": abc}
    pairings.path.write_text(json.dumps({"version": 1, "last_number": 1, "phones": [phone], "invitation": None}))
    assert pairings.knows("abc")


def test_it_listens_on_the_network_only_while_a_phone_is_paired_or_invited(pairings):
    assert Listening(1).hosts(pairings) == ["127.0.0.1"]
    pairings.invite()
    assert Listening(1).hosts(pairings) == ["0.0.0.0"]
    assert Listening(1, "127.0.0.1").hosts(pairings) == Listening(1, token="t").hosts(pairings) == ["127.0.0.1"]
    pairings.revoke_all()
    assert Listening(1).hosts(pairings) == ["127.0.0.1"]


def test_only_this_machine_by_its_loopback_name_needs_no_pairing(pairings):
    secret = pairings.accept(pairings.invite(), "iPhone")

    def allowed(peer, host, cookie=""):
        transport = Mock(get_extra_info={"peername": (peer, 1)}.get)
        headers = {"Host": host, "Cookie": f"{PHONE_COOKIE}={cookie}"}
        request = make_mocked_request("GET", "/", headers, transport=transport, protocol=Mock(peername=(peer, 1)))
        return Access(pairings, None, "127.0.0.1").allows(request)

    assert allowed("127.0.0.1", "localhost:8766") and allowed("192.0.2.7", "192.0.2.1", secret)
    assert not allowed("192.0.2.7", "localhost:8766") and not allowed("127.0.0.1", "192.0.2.1")


def test_pair_shows_a_code_warns_lists_and_revokes(pairings, tmp_path, monkeypatch):
    def run(*arguments):
        done = CliRunner().invoke(pair.command, [f"--set=daemon.data_dir={tmp_path}", *arguments])
        return str(done.exception or done.output)

    monkeypatch.setattr(addresses, "SERVICE_UNIT", tmp_path)  # as if it were installed
    said = run("--name", "\x1b[2Jold phone")
    assert "█▀" in said and "not encrypted" in said
    pairings.accept(re.search(r"\.local:8766/pair#(\S+)", said)[1], "iPhone")
    assert "old phone" in run("--list") and "\x1b" not in run("--list")
    assert "No phone has the number 7" in run("--revoke", "7")
    assert "would refuse" in run("--address", "other.example")
    assert "No phone is paired" in run("--revoke", "1", "--list")


@pytest.mark.slow
def test_the_served_page_opens_to_a_paired_phone_keeps_its_guards_and_closes_again(serve, rig, capfd):
    port, pairings = urlsplit(serve("--service", *rig.arguments)).port, Pairings(rig.folder)

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.2", port)) == 0

    def wait_for(condition):
        while not condition():
            assert serve.process.poll() is None
            time.sleep(0.05)

    def ask(path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.2", port, timeout=20)
        headers = {"Host": addresses.own_name(), "Content-Type": "application/json"} | headers
        connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
        return connection.getresponse()

    assert not listens()
    code = pairings.invite()
    wait_for(listens)
    assert [ask(path).status for path in ("/", "/api/live", "/api/overview", "/app.js", "/pair")] == [401] * 4 + [200]
    assert ask("/api/select", {"name": "key"}).status == 401
    assert ask("/api/pair", {"code": code}, Origin="http://other.example").status == 403
    cookie = ask("/api/pair", {"code": code}).headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Lax" in cookie
    cookie = cookie.split(";")[0]
    assert ask("/api/overview", Cookie=cookie).status == 200
    assert ask("/api/overview", Cookie=cookie, Host="rebound.example").status == 403
    live = ask("/api/live", Cookie=cookie)
    assert live.readline().startswith(b"data: ")
    pairings.revoke(1)
    assert live.read().endswith(b"event: revoked\ndata: {}\n\n")
    wait_for(lambda: not listens())
    logged = capfd.readouterr().err
    assert code not in logged and cookie.partition("=")[2] not in logged


def test_a_phone_that_is_paired_twice_is_listed_once_and_revoked_whole(pairings):
    first = pairings.accept(pairings.invite("Mine"), "iPhone")
    again = pairings.accept(pairings.invite(), "iPhone", first)
    elsewhere = pairings.accept(pairings.invite("Mine"), "iPhone")  # at another address, so with no cookie
    other = pairings.accept(pairings.invite(), "iPhone")
    assert [phone.name for phone in pairings.phones()] == ["Mine", "iPhone"]
    assert list(map(pairings.knows, (first, again, elsewhere))) == [False, True, True]
    pairings.revoke(1)
    assert list(map(pairings.knows, (again, elsewhere, other))) == [False, False, True]


def test_the_pis_present_names_are_accepted_and_no_others(monkeypatch):
    names = [
        "hand.local",
        "hand-2.local",
        "hand-12.local.",
        "hand-2.example",
        "hand.local.example",
        "xhand.local",
        "left.local",
    ]
    for host, accepted in (("Hand", names[:3]), ("left", names[-1:])):
        monkeypatch.setattr(socket, "gethostname", lambda host=host: host)
        assert list(filter(addresses.names_this_machine, names)) == accepted
