-- The five settled days on which the battery earned most, and their running share of all days'.
select
    site,
    operating_day,
    realized_cash_added_usd as realized_cash_usd,
    if(
        sum(realized_cash_usd) over (partition by site) > 0,
        sum(realized_cash_usd) over best_first / sum(realized_cash_usd) over (partition by site),
        null
    ) as share_so_far
from daily_settlement
window best_first as (partition by site order by realized_cash_added_usd desc, operating_day)
qualify row_number() over best_first <= 5
order by site, realized_cash_usd desc, operating_day
