"""What a program may rely on, as lines of text. Each release's are pinned in a file of its name."""

import dataclasses
import inspect
import json
from importlib import import_module
from typing import Literal, get_args, get_origin

import duckdb
import typer
from pydantic import BaseModel
from typer.testing import CliRunner

from dc_platform.cli import app
from dc_platform.definitions.build import build_definitions
from dc_platform.home import HOME_VARIABLE
from dc_platform.site import Site

_SITE = """{
    "name": "a site", "timezone": "UTC", "first_day": "2025-06-01",
    "prices": {"energy": {"file": "prices.csv"}}, "load": {"file": "load.csv"},
    "grid": {"load_limit_mw": 1}, "compute": {"hardware_limit_mw": 1}
}"""
_CLOSED_LOOP = {"name": "looped", "operations": {"control": "closed_loop", "telemetry": "soc.csv"}}


def python_names():
    for module in map(
        import_module, (f"dc_platform.{m}" for m in ("optimization", "site", "errors"))
    ):
        for name in module.__all__:
            thing, label = getattr(module, name), f"python {module.__name__}.{name}"
            yield label
            yield from _class(label, thing) if inspect.isclass(thing) else _signature(label, thing)


def _class(label, kind):
    if issubclass(kind, Exception):
        yield from (f"{label} is a {base.__name__}" for base in kind.__mro__[1:-2])
        return
    if issubclass(kind, BaseModel):
        yield from _fields(label, kind) if kind is not Site else ()
    elif dataclasses.is_dataclass(kind):
        yield from _signature(label, kind)
        yield from (f"{label}.{field.name}" for field in dataclasses.fields(kind))
    for name in sorted(set(dir(kind)) - set(dir(BaseModel))):
        if not name.startswith("_"):
            yield f"{label}.{name}"
            if inspect.isroutine(member := getattr(kind, name)):
                yield from _signature(f"{label}.{name}", member)


def _signature(label, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{label} takes {each.name}"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{label} takes {each.name} in place {place}"
        if each.default is each.empty:
            yield f"{label} requires {each.name}"
        else:
            yield f"{label} defaults {each.name} to {_value(each.default)}"


def _fields(label, model, nested=False):
    for name, field in model.model_fields.items():
        yield f"{label}.{name}"
        if field.is_required():
            yield f"{label} requires {name}"
        else:
            default = field.get_default(call_default_factory=True)
            yield f"{label} defaults {name} to {_value(default)}"
        yield from (f"{label}.{name} accepts {choice}" for choice in _choices(field.annotation))
        for kind in _kinds(field.annotation) if nested else ():
            if inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from _fields(f"{label}.{name}", kind, nested)


def _kinds(annotation):
    """It and all within it, such as the table in an optional list of tables."""
    return [annotation, *(kind for each in get_args(annotation) for kind in _kinds(each))]


def _choices(annotation):
    kinds = _kinds(annotation)
    return [each for kind in kinds if get_origin(kind) is Literal for each in get_args(kind)]


def _value(default):
    if isinstance(default, BaseModel):
        return "a table of defaults"
    return f"{default:g}" if type(default) in (int, float) else str(default)


def site_keys():
    return _fields("key site", Site, nested=True)


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield from _command(f"command {name}", command)


def _command(label, command):
    yield label
    for name, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{label} {name}", inner)
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        for flag in [f"argument {arguments.index(each)}"] if each in arguments else each.opts:
            yield f"{label} takes {flag}"
            yield (
                f"{label} requires {flag}"
                if each.required
                else f"{label} defaults {flag} to {_value(each.default)}"
            )
            choices = _choices(each.type_descriptor.annotation)
            yield from (f"{label} {flag} accepts {choice}" for choice in choices)


def dagster_names(home):
    sites = [_SITE, json.dumps(json.loads(_SITE) | _CLOSED_LOOP)]
    found = build_definitions(home, list(map(Site.model_validate_json, sites))).get_repository_def()
    keys = found.asset_graph.get_all_asset_keys()
    # Staging models and the tables below them are the marts' private workings.
    names = (key.to_user_string() for key in keys if key.path[0] not in ("staging", "warehouse"))
    yield from (f"dagster asset {name}" for name in names)
    for check in found.asset_graph.asset_check_keys:
        if check.asset_key.path[0] not in ("staging", "marts"):
            yield f"dagster check {check.to_user_string()}"
    yield from (f"dagster job {name}" for name in found.job_names if not name.startswith("__"))
    yield from (f"dagster schedule {each.name}" for each in found.schedule_defs)
    yield from (f"dagster sensor {each.name}" for each in found.sensor_defs)
    for asset in found.assets_defs_by_key.values():
        # A run's config names the op, and then its settings.
        if asset.is_executable:
            for name in getattr(asset.op.config_schema.config_type, "fields", ()):
                yield f"dagster config {asset.op.name}.{name}"


def mart_columns(home):
    with duckdb.connect(home.marts, read_only=True) as marts:
        columns = marts.execute(
            """select table_name, column_name, data_type from duckdb_columns()
            where schema_name = 'marts'"""
        ).fetchall()
    return [f"mart {table}.{column} is {kind}" for table, column, kind in columns]


def printed_columns(home, site_file):
    """Of `replan` and each `export`, for the site `looped` of release 882cf0a's home."""
    calls = {"replan": ["replan", "--now", "2025-07-04 09:00"]}
    for what in ("dispatch", "offers", "jobs", "guard"):
        calls[f"export {what}"] = ["export", "--day", "2025-07-04", "--what", what]
    for label, call in calls.items():
        for form in ("csv", "json"):
            flags = [*call, str(site_file), "--format", form]
            done = CliRunner().invoke(app, flags, env={HOME_VARIABLE: str(home.root)})
            assert done.exit_code == 0, done.output
            text = done.stdout
            names = json.loads(text)[0] if form == "json" else text.splitlines()[0].split(",")
            yield from (f"printed {label} as {form} has {name}" for name in names)


def surface(home):
    """`home` has published marts."""
    return {*python_names(), *site_keys(), *commands(), *dagster_names(home), *mart_columns(home)}
