"""The markets' price layouts, declared. A table has the first layout whose columns it holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.clocks import Clock


@dataclass(frozen=True)
class Layout:
    """One kind of price table. Columns are named by their keys; `a|b` is whichever is there."""

    title: str
    marks: str
    """The columns that tell this layout from others, beside those of its clock."""
    clock: Clock | None
    """None where the time is found as in a user's own table."""
    prices: str
    """A pattern for the columns that hold prices."""
    natural: Mapping[str, str] = field(default_factory=dict)
    """For each product, a pattern for the column or kind that is its price beyond doubt."""
    locations: tuple[str, ...] = ()
    """The columns that name a location: first its name, then its number."""
    kind: str | None = None
    """In a long layout, the column that says which price a row holds."""
    main_price: str | None = None
    """In a long layout with several price columns, the one that is meant."""
    only: tuple[str, str] | None = None
    """A column, and a pattern that it matches in the rows that hold prices."""
    sums_regions: bool = False
    market: str | None = None
    """`day-ahead` or `real-time`, where the layout serves only one."""
    real_time: Clock | None = None
    """The clock of the five-minute files that share the day-ahead files' header."""

    @property
    def is_energy(self) -> bool:
        return "energy" in self.natural


_PJM = Clock("datetimebeginningutc", zone="UTC", is_market=True)
_PJM_LOCAL = Clock("datetimebeginningept", zone="America/New_York", is_market=True)
_CAISO = Clock(
    "intervalstarttimegmt",
    zone="UTC",
    is_market=True,
    end=Clock("intervalendtimegmt", zone="UTC", is_market=True),
)
_NYISO = Clock("timestamp", zone="America/New_York", is_market=True, length_minutes=60)
_ERCOT = Clock("deliverydate", "hourending", True, "America/Chicago", is_market=True)
_ERCOT_QUARTERS = replace(_ERCOT, time="deliveryhour", part="deliveryinterval", length_minutes=15)
_SPP = Clock("gmtintervalend", ending=True, zone="UTC", is_market=True)
_SPP_DAILY = replace(_SPP, stamp="gmtinterval")
_SPP_LOCAL = replace(_SPP, stamp="interval", zone="America/Chicago")
_MISO = Clock("date", "hourending", True, "Etc/GMT+5", is_market=True)

_PJM_LAYOUTS = [
    Layout(
        "PJM energy prices",
        "totallmpda|totallmprt",
        _PJM,
        prices="(totallmp|systemenergyprice|congestionprice|marginallossprice)(da|rt)",
        natural={"energy": "totallmp.*"},
        locations=("pnodename", "pnodeid"),
    ),
    Layout(
        "PJM reserve market results",
        "service mcp",
        _PJM,
        prices="mcp|mcpcapped|regccp|regpcp",
        natural={"reserve": "synchronizedreserve|sr"},
        locations=("locale",),
        kind="service",
        main_price="mcp",
    ),
    Layout(
        "PJM ancillary service prices",
        "ancillaryservice value",
        _PJM,
        prices="value",
        natural={"reserve": "(pjm)?(rto|mad|midatlanticperdominion)synchronizedreserve"},
        kind="ancillaryservice",
        only=("unit", r"(?i)price|\$"),
    ),
]
_ERCOT_ENERGY = Layout(
    "ERCOT settlement point prices",
    "settlementpointprice",
    _ERCOT,
    prices="settlementpointprice",
    natural={"energy": "settlementpointprice"},
    locations=("settlementpoint", "settlementpointname", "settlementpointtype"),
    # Each load zone comes a second time, weighted by energy, as type LZEW.
    only=("settlementpointtype", "([^W]|[^E]W)$"),
    market="day-ahead",
)
_SPP_LAYOUTS = [
    Layout(
        "SPP reserve prices",
        "reservezone",
        None,
        prices="reg(up|dn).*|spin|supp|ramp(up|dn)|uncup",
        natural={"reserve": "spin", "ramp_inject": "rampup", "ramp_absorb": "rampdn"},
        locations=("reservezone",),
    ),
    Layout(
        "SPP energy prices",
        "settlementlocation|settlementlocationname lmp",
        None,
        prices="lmp|mlc|mcc|mec",
        natural={"energy": "lmp"},
        locations=("settlementlocation", "settlementlocationname"),
        market="day-ahead",
    ),
]

LAYOUTS = [
    *_PJM_LAYOUTS,
    *(replace(layout, clock=clock) for clock in (_PJM_LOCAL, None) for layout in _PJM_LAYOUTS),
    Layout(
        "PJM synchronized reserve summary",
        "srmcpusdpermwh",
        Clock("gmthourending", ending=True, zone="UTC", is_market=True),
        prices="srmcpusdpermwh",
        natural={"reserve": "srmcp.*"},
        locations=("subzone",),
    ),
    Layout(
        "CAISO energy prices",
        "lmptype mw|value|prc",
        _CAISO,
        prices="mw|value|prc",
        natural={"energy": "lmp"},
        locations=("node", "nodeid"),
        kind="lmptype",
    ),
    Layout(
        "CAISO ancillary service prices",
        "anctype ancregion mw",
        _CAISO,
        prices="mw",
        natural={"reserve": "sr"},
        locations=("ancregion",),
        kind="anctype",
        only=("xmldataitem", "(?i)_PRC$"),
        sums_regions=True,
    ),
    Layout(
        "CAISO imbalance reserve prices",
        "product marginalclearingprice",
        None,
        prices="(marginalclearing|capacity|congestion|loss)price",
        natural={"ramp_inject": "iru", "ramp_absorb": "ird"},
        locations=("node", "location"),
        kind="product",
        main_price="marginalclearingprice",
    ),
    Layout(
        "NYISO energy prices",
        "lbmpusdpermwhr",
        _NYISO,
        prices="lbmp.*|marginalcost.*",
        natural={"energy": "lbmp.*"},
        locations=("name", "ptid"),
        real_time=replace(_NYISO, ending=True, length_minutes=None, may_drift=True),
    ),
    Layout(
        "NYISO ancillary service prices",
        "10minspinningreserveusdpermwhr",
        _NYISO,
        prices=".*usdpermw.*",
        natural={"reserve": "10minspinning.*"},
        locations=("name", "ptid"),
    ),
    _ERCOT_ENERGY,
    replace(_ERCOT_ENERGY, clock=_ERCOT_QUARTERS, market="real-time"),
    *(
        Layout(
            "ERCOT real-time ancillary service prices",
            "astype mcpc",
            replace(_ERCOT_QUARTERS, part=part),
            prices="mcpc",
            natural={"reserve": "rrs"},
            kind="astype",
            market="real-time",
        )
        for part in ("deliveryinterval", "deliveryint")
    ),
    Layout(
        "ERCOT ancillary service prices",
        "ancillarytype mcpc",
        _ERCOT,
        prices="mcpc",
        natural={"reserve": "rrs"},
        kind="ancillarytype",
    ),
    Layout(
        "ERCOT ancillary service prices",
        "rrs|regup|regdn|nspin|ecrs",
        _ERCOT,
        prices="rrs|regup|regdn|nspin|ecrs",
        natural={"reserve": "rrs"},
    ),
    *(
        replace(layout, clock=clock, real_time=replace(clock, length_minutes=5))
        for clock in (_SPP, _SPP_DAILY, _SPP_LOCAL)
        for layout in _SPP_LAYOUTS
    ),
    Layout(
        "MISO energy prices",
        "node type value #values",
        _MISO,
        prices="#values",
        natural={"energy": "lmp"},
        locations=("node",),
        kind="value",
    ),
    Layout(
        "MISO five-minute prices",
        "pnodename lmp",
        Clock("mkthourest", zone="Etc/GMT+5", is_market=True, length_minutes=5),
        prices="(con|loss)?lmp",
        natural={"energy": "lmp"},
        locations=("pnodename",),
        market="real-time",
    ),
    Layout(
        "MISO reserve prices",
        "mcptype #values",
        _MISO,
        prices="#values",
        natural={"reserve": "genspinmcp"},
        locations=("#1", "#2", "pnode", "zone"),
        kind="mcptype",
        only=("mcptype", "[^e]$"),  # not the header of the second table, which has the nodes
    ),
    Layout(
        "ISO New England energy prices",
        "locationid locationalmarginalprice",
        replace(_MISO, zone="America/New_York"),
        prices="locationalmarginalprice|.*component",
        natural={"energy": "locationalmarginalprice"},
        locations=("locationname", "locationid"),
    ),
    Layout(
        "gridstatus energy prices",
        "intervalstart|intervalstartutc location|locationname lmp|spp",
        None,
        prices="lmp|spp|energy|congestion|loss|ghg",
        natural={"energy": "lmp|spp"},
        locations=("location", "locationname", "locationid"),
    ),
    Layout(
        "gridstatus ancillary service prices",
        "intervalstart|intervalstartutc region spinningreserves",
        None,
        prices=".*reserves|regulation.*",
        natural={"reserve": "spinningreserves"},
        locations=("region",),
        sums_regions=True,
    ),
    Layout(
        "gridstatus ancillary service prices",
        "intervalstart|intervalstartutc responsivereserves|10minspinreserves",
        None,
        prices=".*reserve.*|regulation.*",
        natural={"reserve": "responsivereserves|10minspinreserves"},
        locations=("zone",),
    ),
]


def find_layout(table: Table) -> Layout | None:
    """The table's layout, with the optional columns that this table has."""
    for layout in LAYOUTS:
        clock = layout.clock
        if table.has(" ".join([layout.marks, *(clock.columns if clock else ())])):
            if layout.real_time and _is_real_time(table, layout.real_time):
                clock, layout = layout.real_time, replace(layout, market="real-time")
            if clock and clock.zone != "UTC":
                flag = table.find("repeatedhourflag", "repeathourflag", "dstflag")
                clock = replace(clock, repeated_flag=flag, zone_label=table.find("timezone"))
            return replace(
                layout,
                clock=clock,
                locations=tuple(c for c in layout.locations if c in table.headers),
                only=layout.only if layout.only and table.find(layout.only[0]) else None,
            )
    return None


def _is_real_time(table: Table, clock: Clock) -> bool:
    """By stamps off the hour. SPP also has a file for each five minutes, with one stamp in it."""
    stamps = table.frame[clock.stamp].drop_nulls().unique()
    is_lone = stamps.len() == 1 and clock.length_minutes is not None
    return is_lone or stamps.str.contains(r"[ T]\d\d?:(0[1-9]|[1-5]\d)").any()
