"""The studies as assets. Each takes its site, days and ranges from the run's config."""

import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import chdir
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any, get_args, get_origin

import dagster as dg
from pydantic import Field, create_model

from dc_platform.days import parse_day
from dc_platform.definitions.instance import STARTED_IN_VARIABLE
from dc_platform.definitions.resources import explained
from dc_platform.errors import InputError
from dc_platform.runtime.pipeline import days_to_plan
from dc_platform.runtime.registry import KnownSites, known_sites
from dc_platform.site import Site, load_site
from dc_platform.studies.catalog import STUDIES
from dc_platform.studies.pipeline import StudyRun, read_answer, run_study
from dc_platform.studies.runner import Settings
from dc_platform.studies.staleness import stale_studies
from dc_platform.studies.study import Study
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.publishing import publish_marts

_LOG_LINE_SECONDS = 30
_GROUP = "studies"
_CHECK = "is_current"
# The dbt sources, which join the studies to their marts in the lineage.
_TABLES = {
    "study_runs": "Each run of a study: its site, days, options and settings.",
    "study_results": "The figures of each variant that a study solved, by day.",
    "study_findings": "The answers of the studies that search, such as `promise` and `connection`.",
}


class StudyConfig(dg.Config):
    site: str = Field(
        description="The name of a site in this UI, or the path of a site file. A relative path "
        "starts where `dc-platform ui` was started."
    )
    first_day: str = Field(description="Such as 2025-06-01.")
    last_day: str = Field(description="The last day, included.")
    scheduler: str | None = Field(None, description="A Dask scheduler. By default, local cores.")
    gap_usd: float | None = Field(None, description="By default, 1% of the differences measured.")


@dataclass(frozen=True)
class Watcher:
    """Whoever wants to follow a study outside Dagster's log."""

    on_progress: Callable[[int, int], None] = lambda done, total: None
    on_stored: Callable[[StudyRun], None] = lambda run: None
    on_stale: Callable[[str], None] = lambda sentence: None
    on_answer: Callable[[str], None] = lambda answer: None


def job_name(study: Study[Any]) -> str:
    return f"study_{study.name}"


def run_config(study: Study[Any], config: Mapping[str, Any]) -> dict[str, Any]:
    return {"ops": {f"{_GROUP}__{study.name}": {"config": config}}}


def study_definitions(
    sites: list[Site], watcher: Watcher | None = None, faults: Mapping[str, str] | None = None
) -> dg.Definitions:
    """`faults` says, by a site's name, why its file cannot be read now."""
    known = KnownSites(sites, dict(faults or {}))
    assets = {name: _asset(study, known, watcher or Watcher()) for name, study in STUDIES.items()}
    jobs = [
        dg.define_asset_job(job_name(study), [assets[name]], description=study.question)
        for name, study in STUDIES.items()
    ]
    tables = [
        dg.AssetSpec([_GROUP, name], deps=assets.values(), description=text, group_name=_GROUP)
        for name, text in _TABLES.items()
    ]
    return dg.Definitions(assets=[*assets.values(), *tables], jobs=jobs, sensors=[review_studies])


@dg.sensor(
    description="Fails a study's check once its site's settings or inputs have changed.",
    minimum_interval_seconds=120,
    default_status=dg.DefaultSensorStatus.RUNNING,
)
def review_studies(
    context: dg.SensorEvaluationContext, warehouse: dg.ResourceParam[Warehouse]
) -> dg.SensorResult:
    stale: dict[str, list[str]] = {name: [] for name in STUDIES}
    # The files are read again, as this process outlives edits to them.
    for site in known_sites(warehouse.home).sites:
        for name, sentence in stale_studies(site, warehouse).items():
            stale[name].append(sentence)
    told = json.loads(context.cursor or "{}")
    checks = [
        dg.AssetCheckEvaluation(dg.AssetKey([_GROUP, name]), _CHECK, **_verdict(sentences))
        for name, sentences in stale.items()
        if sentences != told.get(name, [])
    ]
    return dg.SensorResult(asset_events=[*checks], cursor=json.dumps(stale))


def _verdict(sentences: list[str]) -> dict[str, Any]:
    severity, description = dg.AssetCheckSeverity.WARN, "\n".join(sentences) or None
    return {"passed": not sentences, "severity": severity, "description": description}


def _asset(study: Study[Any], known: KnownSites, watcher: Watcher) -> dg.AssetsDefinition:
    def materialize(
        context: dg.AssetExecutionContext, config: Any, warehouse: dg.ResourceParam[Warehouse]
    ) -> Iterator[dg.MaterializeResult[None]]:
        # Any of the config's paths may be relative.
        with explained(), chdir(os.environ.get(STARTED_IN_VARIABLE, ".")):
            site = _find_site(config.site, known)
            days = _days(site, config)
            options = study.parse(config.model_dump(exclude=set(StudyConfig.model_fields)))
            progress = _logged(watcher.on_progress, context.log.info)
            settings = Settings(site.solver, config.gap_usd, config.scheduler, progress)
            run = run_study(study, options, site, days, warehouse, settings)
            watcher.on_stored(run)
            for table in _TABLES:
                stored: dict[str, str | int] = {"study": study.name, "study_run": run.number}
                context.log_event(dg.AssetMaterialization([_GROUP, table], metadata=stored))
            for day, error in run.failures.items():
                context.log.error(f"{day}: {error}")
            others = [other for other in known.sites if other.name != site.name]
            stale = [stale_studies(each, warehouse) for each in (site, *others)]
            for sentence in stale[0].values():
                context.log.warning(sentence)
                watcher.on_stale(sentence)
            # Published here rather than by the sensor, as the answer is read from the marts.
            publish_marts(warehouse)
            answer = "\n".join(read_answer(warehouse.home, run))
            context.log.info(answer)
            watcher.on_answer(answer)
            run.raise_failures()
        facts = {"study_run": run.number, "solved": run.solved, "reused": run.reused}
        verdict = _verdict([each[study.name] for each in stale if study.name in each])
        yield dg.MaterializeResult(
            metadata={"site": site.name, "answer": answer, **facts},
            data_version=dg.DataVersion(fingerprint(answer)),
            check_results=[dg.AssetCheckResult(check_name=_CHECK, **verdict)],
        )

    materialize.__annotations__["config"] = _config_type(study)
    key, meaning = [_GROUP, study.name], "No site's latest run is of other settings or inputs."
    check = dg.AssetCheckSpec(_CHECK, asset=key, description=meaning)
    declare = dg.asset(key=key, group_name=_GROUP, description=study.question, check_specs=[check])
    return declare(materialize)


def _config_type(study: Study[Any]) -> type[StudyConfig]:
    """The study's options as Dagster config. The study itself checks their values."""
    fields: dict[str, Any] = {
        name: (_plain(field.annotation), Field(field.default, description=field.description))
        for name, field in study.options.model_fields.items()
    }
    return create_model(f"{study.name.title()}Config", __base__=StudyConfig, **fields)


def _plain(annotation: Any) -> Any:
    """A type without its constraints, which Dagster's config cannot express."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _plain(arguments[0])
    if origin is list:
        return GenericAlias(list, _plain(arguments[0]))
    return _plain(arguments[0]) | None if origin else annotation


def _find_site(name: str, known: KnownSites) -> Site:
    sites = {site.name: site for site in known.sites}
    if name in known.faults:
        raise InputError(known.faults[name])
    if name in sites:
        return sites[name]
    if not Path(name).is_file():
        names = ", ".join(sites) or "none"
        raise InputError(
            f"site: {name!r} is neither a site file nor a known site ({names}); "
            f"a relative path starts in {Path.cwd()}"
        )
    return load_site(name)


def _days(site: Site, config: StudyConfig) -> list[date]:
    try:
        first, last = parse_day(config.first_day), parse_day(config.last_day)
    except ValueError as error:
        raise InputError(str(error)) from None
    return days_to_plan(site, first, last)


def _logged(
    on_progress: Callable[[int, int], None], log: Callable[[str], None]
) -> Callable[[int, int], None]:
    began = said_at = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal began, said_at
        on_progress(done, total)
        now = time.monotonic()
        if not done:
            began = now
        elif now - said_at > _LOG_LINE_SECONDS:
            log(f"{done} of {total} solves, {(now - began) * (total - done) / done:.0f} s left")
            said_at = now

    return update
