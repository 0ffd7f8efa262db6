"""Streams from servers that these tests start: another project's caster, and faulty ones."""

import base64
import queue
import socket
import threading
import time
from contextlib import closing, contextmanager, suppress
from itertools import islice

import pytest
from pygnssutils.socket_server import ClientHandler, SocketServer

from pod_engine import InputError
from pod_engine.streams import ntrip, sources
from pod_engine.streams.addresses import parse_address
from pod_engine.streams.sources import read_stream
from tests.archive import allow_only_loopback
from tests.certificates import self_signed

PASSWORD = "p+ss:wörd"
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"


@pytest.fixture(autouse=True)
def _local_and_impatient(monkeypatch):
    allow_only_loopback(monkeypatch)
    monkeypatch.delenv("PODIUM_NTRIP_USER", raising=False)
    monkeypatch.setenv("PODIUM_NTRIP_PASSWORD", PASSWORD)
    monkeypatch.setattr(sources, "FIRST_WAIT_S", 0.01)


@contextmanager
def server(*answers, tls=None):
    """Give each connection the next answer: bytes, or a function of the socket. Yields its port."""
    requests = []

    def serve():
        for answer in answers:
            with suppress(OSError):
                client = listener.accept()[0]
                with tls.wrap_socket(client, server_side=True) if tls else client as client:
                    client.settimeout(0.5)
                    with suppress(TimeoutError):
                        requests.append(client.recv(4096))
                    client.settimeout(20)
                    answer(client) if callable(answer) else client.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1], requests


def first_bytes(address, count, news=None, **options):
    data, until_s = b"", time.monotonic() + 30
    with closing(
        read_stream(parse_address(address), (news if news is not None else []).append, **options)
    ) as stream:
        while len(data) < count:
            assert time.monotonic() < until_s, data
            data += next(stream)
    return data


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_another_projects_caster_gives_its_stream_and_its_refusals(version, monkeypatch):
    messages, stop = queue.Queue(), threading.Event()
    account = {"ntripuser": "ada", "ntrippassword": PASSWORD, "ntripversion": version}
    with SocketServer(None, 1, 5, messages, ("127.0.0.1", 0), ClientHandler, **account) as caster:

        def feed():
            while not stop.wait(0.02):
                messages.put(b"\xd3 a frame\r\n")

        for work in (feed, lambda: caster.serve_forever(0.02)):
            threading.Thread(target=work, daemon=True).start()
        host = f"127.0.0.1:{caster.server_address[1]}"
        try:
            assert (
                first_bytes(f"ntrip://ada@{host}/pygnssutils", 200).count(b"\xd3 a frame\r\n") > 3
            )
            with pytest.raises(InputError, match="no such mount point"):
                first_bytes(f"ntrip://ada@{host}/OTHER", 1)
            with pytest.raises(InputError, match="wants an account"):
                first_bytes(f"ntrip://{host}/pygnssutils", 1)
            monkeypatch.setenv("PODIUM_NTRIP_PASSWORD_ADA", "mistyped")
            with pytest.raises(InputError, match="Check PODIUM_NTRIP_PASSWORD_ADA") as refusal:
                first_bytes(f"ntrip://ada@{host}/pygnssutils", 1)
            assert "mistyped" not in str(refusal.value)
        finally:
            stop.set()
            caster.shutdown()


def test_tls_needs_a_trusted_certificate_before_the_password_is_sent(tmp_path, monkeypatch):
    certificate, _, context = self_signed(tmp_path)
    with server(b"", CHUNKED + b"3;x=1\r\nabc\r\n2\r\nde\r\n", tls=context) as (port, requests):
        address = f"ntrip+tls://ada@127.0.0.1:{port}/M"
        with pytest.raises(InputError, match="certificate is not trusted"):
            first_bytes(address, 1)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert first_bytes(address, 5) == b"abcde"
    (request,) = requests
    assert base64.b64encode(f"ada:{PASSWORD}".encode()) in request


def test_it_goes_on_after_a_drop_a_stall_a_busy_caster_and_nonsense(monkeypatch):
    def stall(client):
        client.sendall(b"ICY 200 OK\r\nb")
        client.recv(1)

    def trickle(client):
        while client.send(b"H"):
            time.sleep(0.05)

    monkeypatch.setattr(ntrip, "CONNECT_S", 1.0)
    answers = [
        b"ICY 200 OK\r\na",
        stall,
        b"HTTP/1.1 503 Busy\r\n\r\n",
        b"SOURCETABLE 200 OK\r\n",
        trickle,
    ]
    answers += [
        b"x" * 9000,
        CHUNKED + b"1\r\nc\r\nnonsense\r\n",
        CHUNKED + b"1\r\nd\r\n0\r\n\r\n",
        b"ICY 200 OK\r\ne",
    ]
    news = []
    with server(*answers) as (port, _):
        assert first_bytes(f"ntrip://ada@127.0.0.1:{port}/M", 5, news, silence_s=0.6) == b"abcde"
    waits_s = [float(line.split()[-2]) for line in news if "again" in line]
    assert waits_s == [0.01 * 2**k for k in range(8)]
    assert PASSWORD not in " ".join(news)


def test_a_flood_in_one_endless_chunk_comes_in_small_pieces():
    def flood(client):
        client.sendall(CHUNKED + b"ffffffffffff\r\n")
        while True:
            client.sendall(bytes(1 << 20))

    with (
        server(flood) as (port, _),
        closing(read_stream(parse_address(f"ntrip://127.0.0.1:{port}/M"), print)) as stream,
    ):
        assert 0 < max(map(len, islice(stream, 500))) <= 1 << 16


def test_tcp_sends_no_account_and_another_kind_of_server_is_named(monkeypatch):
    monkeypatch.setenv("PODIUM_NTRIP_USER", "ada")
    with server(b"raw", b"SSH-2.0\r\n") as (port, requests):
        assert (first_bytes(f"tcp://127.0.0.1:{port}", 3), requests) == (b"raw", [])
        with pytest.raises(InputError, match="no NTRIP caster"):
            first_bytes(f"ntrip://127.0.0.1:{port}/M", 1)


def test_a_file_is_awaited_followed_and_read_anew_when_it_is_rotated_or_emptied(tmp_path):
    path = tmp_path / "growing"
    with closing(read_stream(parse_address(str(path)), print)) as stream:
        assert next(stream) == b""
        with path.open("ab", buffering=0) as file:
            file.write(b"one")
            assert next(filter(None, stream)) == b"one"
            path.rename(tmp_path / "old")
            file.write(b"two")
            path.write_bytes(b"three")
        assert list(islice(filter(None, stream), 2)) == [b"two", b"three"]
        path.write_bytes(b"4")
        assert next(filter(None, stream)) == b"4"


@pytest.mark.parametrize(
    "text",
    [
        "ntrip://ada:secret@127.0.0.1/M",
        "ntrip://ada:sec/ret@127.0.0.1/M",
        "http://127.0.0.1:1/secret",
        "ntrip://127.0.0.1",
        "tcp://127.0.0.1",
        "ntrip://127.0.0.1/secret M",
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(text):
    with pytest.raises(InputError, match="ntrip://") as refusal:
        parse_address(text)
    assert "sec" not in str(refusal.value)
