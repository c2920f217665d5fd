"""The look that all charts share. The colours stay apart for colour-blind readers."""

import html
from dataclasses import dataclass

import plotly.graph_objects as go

INK, GREY, GRID = "#1c2733", "#8a96a3", "#e6eaee"
BLUE, SKY, GREEN, ORANGE, RED, PINK = (
    "#0072b2",
    "#56b4e9",
    "#009e73",
    "#e69f00",
    "#d55e00",
    "#cc79a7",
)
BROWN, YELLOW = "#6b4226", "#f0e442"
COLOURS = [BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY]

_AXIS = {
    "gridcolor": GRID,
    "zerolinecolor": GREY,
    "automargin": True,
    "ticklabelstandoff": 4,
    "title": {"standoff": 8, "font": {"size": 13}},
}
_TEMPLATE = go.layout.Template(
    layout={
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "colorway": COLOURS,
        "margin": {"l": 70, "r": 20, "t": 10, "b": 45},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "hovermode": "x unified",
        "xaxis": _AXIS | {"showgrid": False},
        "yaxis": _AXIS
        | {"hoverformat": ",.2f", "separatethousands": True, "exponentformat": "none"},
    }
)


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    figure: go.Figure


@dataclass(frozen=True)
class Section:
    title: str
    charts: list[Chart]
    note: str = ""
    caution: str = ""
    is_open: bool = False
    """Whether it shows at first, and not only when its title is chosen."""


_ENERGY_LABELS = {"energy": "Day-ahead energy", "energy_real_time": "Real-time energy"}


def figure(x_title: str, y_title: str, height: int = 340) -> go.Figure:
    layout = {"xaxis_title": x_title, "yaxis_title": y_title, "showlegend": True}
    return go.Figure(layout={"template": _TEMPLATE, "height": height, **layout})


def add_right_axis(chart: go.Figure, title: str) -> str:
    """Returns the axis's name, for the traces that use it."""
    axis = {"title": title, "overlaying": "y", "side": "right", "showgrid": False}
    chart.update_layout(yaxis2=axis | {"zeroline": False, "tickmode": "auto"})
    return "y2"


def faint(colour: str, opacity: float = 0.18) -> str:
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def as_text(name: object) -> str:
    """Plotly reads tags in labels, so users' names are escaped."""
    return html.escape(str(name), quote=False)


def product_label(product: str) -> str:
    return _ENERGY_LABELS.get(product, product[0].upper() + product[1:].replace("_", " "))
