"""Google's bucket, with one generated trace in the original seven columns."""

import gzip
import math
import random
from functools import cache

from dc_platform_tests.services.imitations.world import Response, as_csv

TRACE = "powerdata_2019/cella_pdu6.csv.gz"
HEADER = (
    "time,cell,pdu,measured_power_util,production_power_util,"
    "bad_measurement_data,bad_production_power_data"
)


def answer(world, request):
    if request.path == TRACE:
        return Response(trace())
    return Response(b"<Error><Code>NoSuchKey</Code></Error>", 404)


@cache
def trace():
    """31 days of five-minute rows, out of order like the original's."""
    draw = random.Random(0)
    rows = []
    for step in range(31 * 288):
        share = round(0.7 + 0.03 * math.sin(2 * math.pi * step / 288) + draw.gauss(0, 0.004), 3)
        rows.append([(step + 2) * 300_000_000, "a", "pdu6", share, 0.6, "false", "false"])
    draw.shuffle(rows)
    return gzip.compress(as_csv(HEADER, rows), mtime=0)
