"""Orders by OpenADR: 2.0b against openleadr's server, and 3 against an imitation."""

import ssl
import subprocess
from contextlib import closing
from datetime import UTC, datetime, timedelta

import jsonschema
import pytest
import yaml
from openleadr.objects import Measurement, PowerAttributes

from dc_platform.errors import PlatformError
from dc_platform.live.adapters.limits import WITHOUT_END
from dc_platform.live.adapters.openadr2 import OpenAdr2
from dc_platform.live.adapters.openadr3 import OpenAdr3
from dc_platform.live.clock import DrivenClock
from dc_platform.site.live import LiveOrders
from dc_platform_tests.live.rig import at
from dc_platform_tests.live.servers import Vtn2
from dc_platform_tests.live.vtn3 import SECRET, Vtn3, event
from dc_platform_tests.shared import SHARED, needs_shared

HOUR = timedelta(hours=1)
SOON = datetime.now(UTC).replace(microsecond=0) + HOUR
KW = Measurement("powerReal", "RealPower", "W", scale="k", power_attributes=PowerAttributes())
T = at("15:00")
START, NOW = "2025-06-01T20:00:00Z", "0001-01-01T00:00:00Z"


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Two that each vouch for themselves: the server's, and the site's."""
    folder = tmp_path_factory.mktemp("tls")
    for name in ("server", "site"):
        make = f"openssl req -x509 -newkey rsa:2048 -nodes -keyout {name}.key -out {name}.crt"
        more = f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
        subprocess.run(f"{make} {more}".split(), cwd=folder, check=True, capture_output=True)
    return {path.name: str(path) for path in folder.iterdir()}


def own_tls(certificates, trusted="server.crt"):
    names = {"ca_file": trusted, "certificate_file": "site.crt", "key_file": "site.key"}
    return {key: certificates[name] for key, name in names.items()}


def test_2_0b_from_a_server_that_is_down_at_first_and_is_later_restarted():
    vtn = Vtn2()
    with closing(OpenAdr2(LiveOrders(**vtn.table))) as client:
        with pytest.raises(PlatformError, match="cannot be reached"):
            client.read()
        added = vtn.start().add("a", [(SOON, SOON + HOUR, 9000.0)], measurement=KW)
        assert client.read().spans == {"a": ((SOON, SOON + HOUR, 9),)}
        client.write(frozenset())
        assert vtn.replies == {}
        client.write(frozenset("a"))
        assert vtn.replies == {"a": "optIn"}

        added.event_signals[0].intervals[0]["signal_payload"] = 8000.0
        added.event_descriptor.modification_number += 1
        assert client.read().spans == {"a": ((SOON, SOON + HOUR, 8),)}
        vtn.server.cancel_event("ven", "a")
        assert client.read().spans == {"a": ()}
        client.write(frozenset("a"))
        assert vtn.server.events["ven"] == []  # it drops a cancellation that was acknowledged

        vtn.stop()
        with pytest.raises(PlatformError):
            client.read()
        # This server writes an id into its XML as it is, so the test escapes it on the way out.
        about = vtn.start().add("<b>", [(SOON, SOON + HOUR, 7.0)], measurement=KW).event_descriptor
        about.event_id = "&lt;b&gt;"
        assert list(client.read().spans) == ["<b>"]
        about.event_id = "<b>"
        client.write(frozenset(["<b>"]))
        assert vtn.replies["<b>"] == "optIn"
    vtn.stop()


def test_2_0b_guesses_at_no_signal():
    vtn, hour = Vtn2().start(), [(SOON, SOON + HOUR, 2.0)]
    levels = [(SOON + n * HOUR, SOON + (n + 1) * HOUR, float(n)) for n in range(3)]
    vtn.add("levels", levels, ("simple", "level"))
    vtn.add("level 3", [(SOON, SOON + HOUR, 3.0)], ("SIMPLE", "level"))
    vtn.add("no unit", hour)
    vtn.add("a change", hour, ("LOAD_DISPATCH", "delta"), KW)
    vtn.add("a price", hour, ("ELECTRICITY_PRICE", "price"))
    vtn.add("a drill", hour, measurement=KW).event_descriptor.test_event = True
    with closing(OpenAdr2(LiveOrders(**vtn.table, levels_mw=[12, 9]))) as client:
        spans, unread, _ = client.read()
        client.write(frozenset(["levels"]))
    vtn.stop()
    assert spans == {
        "levels": ((*levels[1][:2], 12), (*levels[2][:2], 9)),
        "a price": (),
        "a drill": (),
    }
    assert sorted(unread) == ["a change", "level 3", "no unit"]
    assert vtn.replies == dict.fromkeys(spans, "optIn") | dict.fromkeys(unread, "optOut")


def test_2_0b_over_mutual_tls(certificates):
    names = {"http_cert": "server.crt", "http_key": "server.key", "http_ca_file": "site.crt"}
    vtn = Vtn2(**{key: certificates[name] for key, name in names.items()}).start()
    vtn.add("a", [(SOON, SOON + HOUR, 9.0)])
    with closing(OpenAdr2(LiveOrders(**vtn.table, **own_tls(certificates), unit="MW"))) as client:
        assert client.read().spans == {"a": ((SOON, SOON + HOUR, 9),)}
    distrustful = LiveOrders(**vtn.table, **own_tls(certificates, "site.crt"))
    with closing(OpenAdr2(distrustful)) as client, pytest.raises(PlatformError):
        client.read()
    vtn.stop()


@pytest.fixture
def vtn(monkeypatch):
    monkeypatch.setenv("VEN_ID", "site")
    monkeypatch.setenv("VEN_SECRET", SECRET)
    with Vtn3() as server:
        yield server


def client_of(vtn, clock=None, **keys):
    return OpenAdr3(LiveOrders(**vtn.table | keys), clock or DrivenClock(at("14:00")))


def hours(*spans):
    return tuple((T + a * HOUR, T + b * HOUR, mw) for a, b, mw in spans)


SHAPES = [
    (event("a", START, "PT1H", 9000, 8000.0), hours((0, 1, 9), (1, 2, 8))),
    (event("a", NOW, "PT3H", 9000), hours((-1, 2, 9))),
    (event("a", START, "P9999Y", 9000), ((T, WITHOUT_END, 9),)),
    (event("a", NOW, "PT0S", 9000), ()),
    (event("a", START, "PT1H", 9000, 8000) | {"duration": "PT90M"}, hours((0, 1, 9), (1, 1.5, 8))),
    (
        event("a", START, "PT1H", 9000, 8000) | {"duration": "PT3H"},
        hours((0, 1, 9), (1, 2, 8), (2, 3, 9)),
    ),
    (
        event(
            "a",
            START,
            "PT1H",
            intervals=[{"id": 0, "payloads": [{"type": "PRICE", "values": [1]}]}],
        ),
        (),
    ),
]


@pytest.mark.parametrize(("given", "spans"), SHAPES)
def test_3_reads_each_shape_of_event_the_same_at_every_poll(vtn, given, spans):
    vtn.events, clock = [given], DrivenClock(at("14:00"))
    client = client_of(vtn, clock)
    for _ in range(2):
        assert client.read() == ({"a": spans}, {}, True)
        clock.advance(60)


def test_3_pages_logs_in_again_and_lets_the_lower_priority_win(vtn):
    vtn.events = [event(str(n), START, "PT3H", 9000, priority=5) for n in range(120)]
    vtn.events.append(event("urgent", "2025-06-01T16:00:00-05:00", "PT1H", 12_000, priority=0))
    client = client_of(vtn)
    spans = client.read().spans
    assert (len(spans), spans["119"], spans["urgent"]) == (
        121,
        hours((0, 1, 9), (2, 3, 9)),
        hours((1, 2, 12)),
    )
    vtn.login["access_token"] = "the first has expired"
    assert client.read().spans == spans
    assert len(vtn.logins) == 2


def test_3_names_what_it_cannot_read_and_heeds_the_rest(vtn):
    simple = [{"id": 0, "payloads": [{"type": "SIMPLE", "values": [2]}]}]
    vtn.events = [
        event("good", START, "PT1H", 9000),
        event("no zone", "2025-06-01T20:00:00", "PT1H", 9000),
        event("no unit", START, "PT1H", 9000, payloadDescriptors=None),
        event("text", START, "PT1H", "<b>"),
        event("negative", START, "PT1H", -1),
        event("no length", START, "soon", 9000),
        event("level", START, "PT1H", intervals=simple),
        event("garbled", START, "PT1H", intervals=[7]),
    ]
    spans, unread, _ = client_of(vtn).read()
    assert (list(spans), list(unread)) == (["good"], [each["id"] for each in vtn.events[1:]])


def test_3_over_mutual_tls_and_with_a_wrong_secret(vtn, certificates, monkeypatch):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificates["site.crt"])
    tls.load_cert_chain(certificates["server.crt"], certificates["server.key"])
    tls.verify_mode = ssl.CERT_REQUIRED
    with Vtn3(tls) as secured:
        assert client_of(secured, **own_tls(certificates)).read().spans == {}
        with pytest.raises(PlatformError, match="TLS failed"):
            client_of(secured, **own_tls(certificates, "site.crt")).read()
        assert len(secured.logins) == 1
    monkeypatch.setenv("VEN_SECRET", "mistyped")
    with pytest.raises(PlatformError, match=r"^the login is refused: it answered 403$"):
        client_of(vtn).read()


@needs_shared
@pytest.mark.parametrize(("version", "file"), [("3.0", "3.0.1"), ("3.1", "3.1.0")])
def test_3_and_its_imitation_keep_to_the_specification(vtn, version, file):
    text = (SHARED / f"recorded/openadr/openadr3-{file}.yaml").read_text()
    spec = yaml.load(text, yaml.CSafeLoader)

    def validate(content, name):
        jsonschema.Draft4Validator({"$ref": f"#/components/schemas/{name}", **spec}).validate(
            content
        )

    client_of(vtn, version=version, program="0", targets=["site"]).read()
    for given, _ in SHAPES:
        validate(given, "event")
    validate(vtn.login, "clientCredentialResponse")
    validate(vtn.logins[0], "clientCredentialRequest")
    assert {*vtn.queries[0]} <= {
        each["name"] for each in spec["paths"]["/events"]["get"]["parameters"]
    }
    with pytest.raises(jsonschema.ValidationError):
        validate(event("a", START, "soon", 1), "event")
