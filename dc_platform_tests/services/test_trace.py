import pytest

from dc_platform.errors import DayError, InputError
from dc_platform.sources.services import fetch_trace
from dc_platform_tests.services.imitations import Response, google

ADDRESS = f"gs://{google.TRACE}"


def test_both_forms_of_the_address_share_one_download(services, store):
    path = fetch_trace(ADDRESS, store=store)
    assert path.read_bytes() == google.trace()
    assert fetch_trace(f"https://storage.googleapis.com/{google.TRACE}", store=store) == path
    assert len(services.requests) == 1


def test_a_signed_address_keeps_its_secret(services, store):
    path = fetch_trace(f"{services.address}/google/{google.TRACE}?signature=secret", store=store)
    assert services.requests[0].query == {"signature": "secret"}
    with pytest.raises(InputError, match=r"no public file at .*/absent\.csv") as caught:
        fetch_trace(f"{services.address}/google/absent.csv?signature=secret", store=store)
    assert "secret" not in f"{path.name} {caught.value}"


def test_a_refresh_replaces_the_copy_unless_it_fails(services, store, caplog):
    fetch_trace(ADDRESS, store=store)
    newer = f"{google.HEADER}\n".encode()
    services.fail(Response(newer), times=1)
    assert fetch_trace(ADDRESS, store=store, refresh=True).read_bytes() == newer
    services.fail(Response(status=503))
    assert fetch_trace(ADDRESS, store=store, refresh=True).read_bytes() == newer
    assert "could not refresh" in caplog.text


@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        (Response(status=503), DayError, "status 503"),
        (Response(b""), DayError, "empty"),
        (lambda true: Response(true.body[:-20]), DayError, "damaged"),
        (Response(b"<html>Sign in</html>"), InputError, "not a Google power trace"),
    ],
)
def test_a_bad_download_is_not_kept(services, store, fault, kind, words):
    services.fail(fault)
    with pytest.raises(kind, match=words):
        fetch_trace(ADDRESS, store=store)
    services.faults.clear()
    assert fetch_trace(ADDRESS, store=store).read_bytes() == google.trace()


@pytest.mark.parametrize("address", ["https://", "trace.csv", "http://["])
def test_a_malformed_address_is_the_users_mistake(store, address):
    with pytest.raises(InputError, match="malformed"):
        fetch_trace(address, store=store)
