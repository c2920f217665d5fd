-- Each forecast's error beside that of repeating the same hour of yesterday.
select
    site,
    series,
    unit,
    count(*) as days,
    sum(mean_absolute_error * steps) / sum(steps) as forecast_error,
    sum(yesterday_mean_absolute_error * steps) / sum(steps) as yesterday_error
from forecast_errors
group by all
order by site, series
