"""No key, password or token is shown or stored, even where a service repeats it."""

import gzip
import io
import json
import logging
import zipfile
from urllib.parse import quote_plus

import duckdb
import pytest

from dc_platform.errors import InputError
from dc_platform_tests.platform.processes import called, marts
from dc_platform_tests.services.checks import TODAY
from dc_platform_tests.services.imitations import KEY, PASSWORD, Response
from dc_platform_tests.services.imitations.ercot_api import TOKEN_PREFIX
from dc_platform_tests.sites import D1, D2, TinySite, local

SIGNATURE, LOGIN = "signature-0123456789", "login-0123456789"
SECRETS = [KEY, PASSWORD, quote_plus(PASSWORD), TOKEN_PREFIX, SIGNATURE, LOGIN]


def unpacked(content):
    yield content
    if content.startswith(b"\x1f\x8b"):
        yield from unpacked(gzip.decompress(content))
    elif content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name in archive.namelist():
                yield from unpacked(archive.read(name))


def everything_in(folder):
    """Every name and content, with archives unpacked and DuckDB's compressed text read out."""
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        yield bytes(path)
        yield from unpacked(path.read_bytes())
        if path.suffix == ".duckdb":
            with duckdb.connect() as connection:
                connection.execute(f"attach '{path}' as home (read_only)")
                tables = connection.sql("select schema_name, table_name from duckdb_tables()")
                for schema, table in tables.fetchall():
                    rows = connection.sql(f'from home."{schema}"."{table}"').fetchall()
                    yield str(rows).encode()


def repeat_secrets(services):
    """Every JSON reply to a keyed request carries that request's headers."""

    def with_headers(true):
        echo = {"echo": dict(services.requests[-1].headers)}
        return Response(json.dumps(json.loads(true.body) | echo).encode(), true.status)

    services.fail(with_headers, when=lambda request: request.service in ("pjm", "ercot_api"))


@pytest.mark.usefixtures("ercot_account")
def test_a_whole_run_brings_prices_to_the_marts_and_leaves_no_secret(
    services, tmp_path, capfd, caplog
):
    services.first_day, services.last_day = D1, D2
    host = services.address.replace("//", f"//someone:{LOGIN}@")
    trace = f"{host}/google/powerdata_2019/cella_pdu6.csv.gz?signature={SIGNATURE}"
    tiny = TinySite(tmp_path, prices__energy=None)
    tiny.change(
        prices__energy={"market": "ercot", "location": "LZ_NORTH"},
        prices__reserve={"market": "pjm", "location": "RTO"},
        load={"file": trace, "scale": 12, "replay_from": str(D1)},
    )
    services.fail(Response(f"who is {KEY}?".encode()), times=1, when=lambda r: r.service == "pjm")
    refusal = Response(f"not for {KEY} and {TOKEN_PREFIX}0".encode(), 400)
    services.fail(refusal, when=lambda request: "corrections" in request.path)
    repeat_secrets(services)

    done = called(tiny.home, "run", tiny.path, "--from", D1)
    sql = "select energy_price_usd_per_mwh from marts.schedule where interval_start_local = '{}'"
    expected = services.price("LZ_NORTH", local(D1, 7))
    assert marts(tiny.home, sql.format(f"{D1} 07:00")) == [(pytest.approx(expected),)]
    assert "who is [key]?" in done.stderr
    assert "not for [key] and [key]" in done.stderr
    said = "".join([done.stdout, done.stderr, caplog.text, *capfd.readouterr()])
    found = b"\n".join([said.encode(), *everything_in(tiny.home.root)])
    for trace_of_one in (b'"Authorization": "Bearer [key]"', b"/cella_pdu6.csv.gz"):
        assert trace_of_one in found
    assert [secret for secret in SECRETS if secret.encode() in found] == []


@pytest.mark.usefixtures("ercot_account")
@pytest.mark.parametrize("status", [200, 400, 403, 500])
def test_nothing_of_a_failed_sign_in_is_quoted(services, fetch, store, caplog, status):
    caplog.set_level(logging.DEBUG)
    services.fail(Response(f"no user with the password {PASSWORD}".encode(), status))
    try:
        said = str(fetch("ercot", "HB_NORTH", TODAY).problems[0].error)
    except InputError as error:
        said = str(error)
    assert "ERCOT" in said
    found = b"\n".join([(said + caplog.text).encode(), *everything_in(store)])
    assert [secret for secret in SECRETS if secret.encode() in found] == []


@pytest.mark.parametrize("echo", ["ab/cd+0123==", "ab%2Fcd%2B0123%3D%3D", r"ab\/cd+0123=="])
def test_an_escaped_key_is_blanked_too(services, fetch, monkeypatch, echo):
    monkeypatch.setenv("PJM_API_KEY", "ab/cd+0123==")
    services.fail(Response(f"who is {echo}?".encode(), 400))
    assert str(fetch("pjm", "1", TODAY).problems[0].error).endswith("who is [key]?")
