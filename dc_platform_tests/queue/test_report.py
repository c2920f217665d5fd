"""The report's card, from marts that are written out here."""

import duckdb

from dc_platform.report.data import SiteMarts
from dc_platform.report.queue import queue_answers

MARTS = """
create table queue_jobs as
select 's' as site, 1 as nodes, 0 as suspended_minutes, 0 as lost_node_hours, false as is_stale,
    *, done_node_hours as unmanaged_done_node_hours
from (values ('long', 120, 0, 9), ('short', 0, 300, 1))
    as jobs (job, waited_minutes, unmanaged_waited_minutes, done_node_hours);
create table queue_days as
select 's' as site, 0 as suspended_hours, 0 as lost_node_hours, *
from (values (2, 5), (4, 3)) as days (delivered_node_hours, unmanaged_node_hours);
"""


def test_a_short_job_that_went_first_does_not_hide_the_wait_of_the_work():
    [card] = queue_answers(SiteMarts(duckdb.connect().execute(MARTS), "s"))
    assert card.figure == "78 minutes"  # 0.9 x 120 - 0.1 x 300
    assert "mean added wait is -90 minutes" in card.detail
    assert "75.0% of the unmanaged queue's 8 node-hours" in card.detail
