select
    site,
    time_utc,
    quantity,
    job,
    value,
    reason,
    source as file,
    file_row,
    seen_at_utc
from {{ source('warehouse', 'rejected_readings') }}
where not is_mended
order by site, time_utc, quantity, job, file_row
