"""Notices on their way out, to a local mail server and a local webhook."""

import socket
import threading
import time
from contextlib import suppress

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from pod_platform.campaigns import delivery
from pod_platform.campaigns.models import Notice
from pod_platform.campaigns.notices import tell_subscribers
from pod_platform.embedded.processes import free_port
from pod_platform.missions.models import Mission
from tests.certificates import self_signed
from tests.platform.test_daily_service import Mailbox


@pytest.fixture
def mission(operator):
    operator.user.email = "team@example.org"
    operator.user.save()
    mission = Mission.objects.create(name="Cubes")
    mission.subscribe(operator.user, True)
    return mission


def tell(mission):
    tell_subscribers(mission, "late-day", "key", "The day is late", [], "/", {})


@pytest.mark.parametrize(("password", "received"), [("a+b c", 1), ("wrong", 0)])
def test_mail_goes_by_starttls_with_a_password(
    site, mission, tmp_path, monkeypatch, password, received
):
    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=tuple(given) == (b"podium", b"a+b c"), handled=False)

    certificate, _, context = self_signed(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    strict = {"require_starttls": True, "auth_required": True, "authenticator": check}
    server = Controller(
        Mailbox(),
        "127.0.0.1",
        free_port(),
        server_hostname="localhost",
        tls_context=context,
        **strict,
    )
    site.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    site.EMAIL_HOST, site.EMAIL_PORT, site.EMAIL_USE_TLS = "127.0.0.1", server.port, True
    site.EMAIL_HOST_USER, site.EMAIL_HOST_PASSWORD = "podium", password
    tell(mission)
    server.start()
    try:
        delivery.send_mails()
    finally:
        server.stop()
    assert (len(server.handler), Notice.objects.get().due_at is None) == (received, bool(received))


def test_a_notice_that_waits_is_not_sent_once_its_recipient_has_left(
    site, mission, operator, mailoutbox
):
    site.EMAIL_HOST = "127.0.0.1"
    tell(mission)
    operator.delete(f"/api/v1/missions/{mission.pk}/subscription/")
    delivery.send_mails()
    assert (mailoutbox, "unsubscribed" in Notice.objects.get().outcome) == ([], True)


def test_subscribing_says_that_no_mail_server_is_set(mission, operator):
    page = operator.post(f"/missions/{mission.pk}/subscribe/", follow=True)
    answer = operator.post(f"/api/v1/missions/{mission.pk}/subscription/")
    assert "No mail server" in page.text
    assert "No mail server" in answer["X-Podium-Warning"]


def test_a_webhook_that_trickles_is_given_up_and_tried_again_later(site, mission, monkeypatch):
    def trickle():
        with suppress(OSError), listener.accept()[0] as client:
            client.sendall(b"HTTP/1.1 200 OK\r\nSlow: ")
            while client.send(b"."):
                time.sleep(0.05)

    monkeypatch.setattr(delivery, "WEBHOOK_LIMIT_S", 1)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        site.WEBHOOK_URL = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        (server := threading.Thread(target=trickle, daemon=True)).start()
        tell(mission)
        delivery.post_to_webhook()
        server.join(10)
    assert not server.is_alive(), "the connection is closed"
    assert "tried again" in Notice.objects.get(to_webhook=True).outcome
