import ssl

from worker.app import create_app
from worker.settings import Settings


def broker_for(url):
    return create_app(Settings(redis=url), "jobs", slot=None).connection_for_read()


def test_celery_checks_the_stores_certificate_and_uses_the_same_database():
    broker = broker_for("rediss://:p%40ss@127.0.0.1:1?db=3&ssl_ca_certs=/ca.pem&client_name=a")
    assert broker.ssl == {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_ca_certs": "/ca.pem"}
    assert (broker.password, broker.virtual_host) == ("p@ss", "3")


def test_celery_gives_up_a_silent_connection_within_a_lease():
    options = broker_for("redis://127.0.0.1:1/0").transport_options
    assert options["health_check_interval"] + options["interval_max"] < Settings().lease_seconds


def test_another_programs_broker_is_ignored(monkeypatch):
    monkeypatch.setenv("CELERY_BROKER_URL", "amqp://127.0.0.1:2")
    assert broker_for("redis://127.0.0.1:1/0").port == 1
