"""ERCOT's API: tokens that last an hour, tables from December 2023 on, and an archive.

As in its catalogue, there are no yearly files, and each product limits a bulk download.
"""

import io
import json
import math
import zipfile
from datetime import date, datetime

from dc_platform.days import DAY, HOUR
from dc_platform.sources.services import clock
from dc_platform_tests.services.imitations import ercot
from dc_platform_tests.services.imitations.world import KEY, PASSWORD, USERNAME, Response, zipped

FIRST_DAY = date(2023, 12, 12)
MAX_PAGE_ROWS = 100_000
TOKEN_PREFIX = "imitation.token."
CLIENT_ID = "fec253ea-0d06-4272-a5e6-b478baeecd70"
PRODUCTS = {
    **{"np4-190-cd": 12331, "np4-188-cd": 12329, "np6-905-cd": 12301},
    **{"np6-331-cd": 24898, "np4-196-m": 13044, "np4-197-m": 13045},
}
DOWNLOAD_LIMITS = {12331: 500, 12329: 1000, 12301: 1000, 24898: 200, 13044: 200, 13045: 200}
ARCHIVE_DAYS = 2555
TABLES = {
    "np4-190-cd/dam_stlmnt_pnt_prices": 12331,
    "np4-188-cd/dam_clear_price_for_cap": 12329,
    "np6-905-cd/spp_node_zone_hub": 12301,
    "np6-331-cd/rt_clear_price_cap": 24898,
    "np4-196-m/dam_price_corrections_spp": "DAM_SPP",
    "np4-196-m/dam_price_corrections_mcpc": "DAM_MCPC",
    "np4-197-m/rtm_price_corrections_spp": "RTM_SPP",
}


def answer(world, request):
    if request.service == "ercot_token":
        return _sign_in(world, request.form)
    lapses = world.tokens.get(request.headers.get("Authorization", "").removeprefix("Bearer "))
    has_key = request.headers.get("Ocp-Apim-Subscription-Key") == KEY
    if not (has_key and lapses and clock.now() < lapses):
        return _json({"statusCode": 401, "message": "Unauthorized"}, 401)
    if request.path in TABLES:
        return _table(world, TABLES[request.path], dict(request.query))
    if report := PRODUCTS.get(request.path.removeprefix("archive/")):
        return _archive(world, report, request.query)
    if report := PRODUCTS.get(request.path.removeprefix("archive/").removesuffix("/download")):
        return _bulk(world, report, request.form["docIds"])
    return _json({"code": 404, "message": "No such resource"}, 404)


def _sign_in(world, form):
    expected = {"grant_type": "password", "username": USERNAME, "password": PASSWORD}
    expected |= {"response_type": "id_token", "client_id": CLIENT_ID}
    if form != expected | {"scope": f"openid {CLIENT_ID} offline_access"}:
        return _json({"error": "access_denied", "error_description": f"Not valid: {form}"}, 400)
    token = f"{TOKEN_PREFIX}{len(world.tokens)}"
    world.tokens[token] = clock.now() + HOUR
    return _json({"access_token": "not-this-one", "id_token": token, "expires_in": "3600"})


def _table(world, report, query):
    first, last = (date.fromisoformat(query.pop(f"deliveryDate{end}")) for end in ("From", "To"))
    paging = {name: query.pop(name) for name in ("page", "size")}
    if report in ercot.CORRECTIONS:
        kinds = [ercot.correction_kind(subject) for subject, _ in world.corrected]
        tables = [ercot.correction(world, n) for n, kind in enumerate(kinds) if kind == report]
    else:
        starts = [
            at for at in ercot.starts(world, report, first, last) if at not in world.table_gaps
        ]
        header, rows = ercot.table(world, report, starts)
        price = -1 if report == ercot.REAL_TIME_CAPACITY else -2
        for row in ercot.table(world, report, world.table_conflicts.intersection(starts))[1]:
            row[price] = float(row[price]) + 1
            rows.append(row)
        if report == ercot.REAL_TIME_CAPACITY:
            header = header.replace("Interval,Repeated", "Int,Repeat")
        tables = [(header.replace("PointName", "Point"), rows)]
    rows = [_typed(header, row) for header, rows in tables for row in rows]
    if report == "DAM_SPP":  # this table types it as a time without a date
        rows = [row | {"priceCorrectionTime": row["priceCorrectionTime"][11:]} for row in rows]
    if rows and not query.keys() <= rows[0].keys():
        return _json({"code": 400, "message": f"Unknown parameter among {list(query)}"}, 400)
    rows = [
        row
        for row in reversed(rows)
        if str(max(first, FIRST_DAY)) <= row["deliveryDate"] <= str(last)
        and query.items() <= row.items()
    ]
    fields = [{"name": name} for name in (rows[0] if rows else ())]
    return _page("data", [list(row.values()) for row in rows], paging, fields=fields)


def _typed(header, cells):
    names = [
        name if name[1].isupper() else name[0].lower() + name[1:] for name in header.split(",")
    ]
    row = dict(zip(names, cells, strict=True))
    row["deliveryDate"] = f"{datetime.strptime(row['deliveryDate'], '%m/%d/%Y'):%Y-%m-%d}"
    prices = {name: float(row[name]) for name in ("settlementPointPrice", "MCPC") if name in row}
    return row | prices | {name: row[name] == "Y" for name in row if name.endswith("Flag")}


def _bulk(world, report, numbers):
    if len(numbers) > DOWNLOAD_LIMITS[report] or world.archive_gaps.intersection(numbers):
        return _json({"code": 400, "message": "These documents cannot be downloaded"}, 400)
    members = {f"{n}.zip": ercot.document(world, str(n)).body for n in numbers[::-1]}
    if world.bare_postings:
        members = {name.replace(".zip", ".rpt.csv"): _csv(body) for name, body in members.items()}
    return Response(zipped(members))


def _csv(posting):
    with zipfile.ZipFile(io.BytesIO(posting)) as archive:
        return archive.read(archive.namelist()[0])


def _archive(world, report, query):
    if "download" in query:
        return ercot.document(world, query["download"])
    oldest = clock.today(ercot.ZONE) - ARCHIVE_DAYS * DAY
    since, until = max(query["postDatetimeFrom"], str(oldest)), query["postDatetimeTo"]
    first, last = (date.fromisoformat(stamp[:10]) for stamp in (since, until))
    archives = [
        {"docId": int(number), "friendlyName": name, "postDatetime": f"{published}.000"}
        for number, name, published in ercot.postings(world, report, first - DAY, last + DAY)
        if since <= published <= until
    ]
    return _page("archives", archives[::-1], query)


def _page(name, rows, query, **others):
    number, size = int(query["page"]), min(int(query["size"]), MAX_PAGE_ROWS)
    meta = {"totalRecords": len(rows), "pageSize": size, "currentPage": number}
    meta["totalPages"] = math.ceil(len(rows) / size)
    return _json({"_meta": meta, **others, name: rows[(number - 1) * size :][:size]})


def _json(content, status=200):
    return Response(json.dumps(content).encode(), status)
