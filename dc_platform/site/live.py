"""The tables for the live service and its connections. Secrets stay in the environment."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from dc_platform.site.fields import Location, NonNegative, Positive, Table, Variable

PER_MW = {"W": 1e6, "kW": 1e3, "MW": 1.0}


def _plain_address(address: str) -> str:
    parts = urlsplit(address)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("must be an http or https address")
    if "@" in parts.netloc or parts.query:
        raise ValueError("must hold no login and no query; secrets come from the environment")
    return address.rstrip("/")


def _host_and_port(address: str) -> str:
    if not (found := re.fullmatch(r"[\w.-]+:([0-9]{1,5})", address)) or int(found[1]) > 65535:
        raise ValueError('must be a host and a port, such as "10.0.0.5:502"')
    return address


Address = Annotated[str, AfterValidator(_plain_address)]
HostAndPort = Annotated[str, AfterValidator(_host_and_port)]


class LiveMeter(Table):
    """The meter at the grid connection. Without it, `operations.telemetry` is read."""

    sunspec: HostAndPort | None = None
    """Its Modbus TCP address, as `host:port`."""
    unit_id: int = Field(1, ge=0, le=255)
    """Its Modbus unit."""
    sign: Literal[1, -1] = 1
    """1 if it shows import as positive."""
    prometheus: Address | None = None
    """The server to ask, instead of `sunspec`."""
    query: str | None = None
    """PromQL that gives one series: the site's net load."""
    unit: Literal["W", "kW", "MW"] | None = None
    """That of the query's values."""
    token_variable: Variable | None = None
    """The environment variable that holds a bearer token for Prometheus."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.sunspec) == bool(self.prometheus):
            raise ValueError("give either `sunspec` or `prometheus`")
        if self.prometheus and not (self.query and self.unit):
            raise ValueError("`prometheus` needs a `query`, and the `unit` of its values")
        if self.sunspec and (self.query or self.unit or self.token_variable):
            raise ValueError("`query`, `unit` and `token_variable` go with `prometheus`")
        return self


class LiveBattery(Table):
    """The battery's SunSpec controller, with the models 701, 704, and 713 or 802."""

    sunspec: HostAndPort
    """Its Modbus TCP address, as `host:port`."""
    unit_id: int = Field(1, ge=0, le=255)
    """Its Modbus unit."""
    sign: Literal[1, -1] = 1
    """1 if discharge is positive, in its power and its set point."""
    revert_seconds: int = Field(60, ge=5, le=900)
    """How long it keeps a set point that is not renewed. Then it goes back to its own control."""


class LiveOrders(Table):
    """The utility's OpenADR server. Orders in `grid.curtailments` count too."""

    openadr: Address
    """Its address. For 2.0b, that ends in `/OpenADR2/Simple/2.0b`."""
    version: Literal["2.0b", "3.0", "3.1"]
    """The protocol."""
    poll_seconds: Positive = 10
    """How often to ask."""
    ven_name: str | None = None
    """2.0b: the name under which the utility knows the site."""
    levels_mw: list[NonNegative] = Field([], max_length=3)
    """2.0b: the load limits that the levels 1, 2 and 3 of a `SIMPLE` signal stand for."""
    unit: Literal["W", "kW", "MW"] | None = None
    """That of limits whose event states none."""
    client_id_variable: Variable | None = None
    """3: the environment variable that holds the client's id."""
    client_secret_variable: Variable | None = None
    """3: the one that holds its secret."""
    token_address: Address | None = None
    """3: where to log in. By default the server's `/auth/token`."""
    program: str | None = None
    """3: the id of the only program to follow."""
    targets: list[str] = Field([])
    """3: the targets to ask for. In 3.0 they are names of VENs."""
    ca_file: Location | None = None
    """The certificates that vouch for the server. By default the usual public ones."""
    certificate_file: Location | None = None
    """The site's own certificate, for mutual TLS."""
    key_file: Location | None = None
    """Its key."""
    passphrase_variable: Variable | None = None
    """2.0b: the environment variable that holds the key's passphrase."""

    @model_validator(mode="after")
    def _fits_its_version(self) -> Self:
        login = ["client_id_variable", "client_secret_variable"]
        needed, others = ["ven_name"], [*login, "token_address", "program", "targets"]
        if self.version != "2.0b":
            needed, others = login, ["ven_name", "levels_mw", "passphrase_variable"]
        if self.certificate_file or self.key_file or (self.ca_file and self.version == "2.0b"):
            needed = [*needed, "certificate_file", "key_file"]
            needed += ["ca_file"] if self.version == "2.0b" else []
        for key in (key for key in needed if not getattr(self, key)):
            raise ValueError(f"`{key}` is missing; OpenADR {self.version} needs it here")
        for key in (key for key in others if getattr(self, key)):
            raise ValueError(f"`{key}` has no meaning in OpenADR {self.version}; leave it out")
        return self


class LiveSlurm(Table):
    """The cluster of `[queue]`. Slurm's commands must be on the path, with an operator's rights."""

    partitions: list[str] = Field(min_length=1)
    """Those whose jobs may be held back."""
    poll_seconds: Positive = 10
    """How often to read the queue."""

    @field_validator("partitions")
    @classmethod
    def _names(cls, names: list[str]) -> list[str]:
        for name in (name for name in names if not re.fullmatch(r"\w[\w.-]*", name)):
            raise ValueError(f"{name!r} is not a partition's name; list each on its own")
        return names


class LiveCommand(Table):
    """A program of the site's, which is given set points as JSON on its standard input."""

    command: list[Annotated[str, Field(pattern=r"^[^\x00]*$")]] = Field(min_length=1)
    """The program and its arguments. It runs in the site file's folder, without a shell."""
    timeout_seconds: Positive = 20
    """After this long it is stopped, and has failed."""


class Live(Table):
    """The live service, `dc-platform operate`."""

    send: bool = False
    """Whether set points go to the equipment. Otherwise it only watches."""
    cycle_seconds: float = Field(2, ge=0.05, le=30)
    """How often it reads, looks for new orders, and renews the set points."""
    port: int = Field(8400, ge=1, le=65535)
    """Of the operator's page."""
    host: str = Field("127.0.0.1", min_length=1)
    """The address that the page listens on. It has no login."""
    meter: LiveMeter | None = None
    battery: LiveBattery | None = None
    orders: LiveOrders | None = None
    slurm: LiveSlurm | None = None
    clock: LiveCommand | None = None
    generators: LiveCommand | None = None
    jobs: LiveCommand | None = None

    @model_validator(mode="after")
    def _renews_in_time(self) -> Self:
        if self.battery and self.battery.revert_seconds < 3 * self.cycle_seconds:
            raise ValueError("`battery.revert_seconds` must be at least three `cycle_seconds`")
        return self
