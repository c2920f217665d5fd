-- Null in rows of earlier releases, until their days are booked again.
alter table meter_intervals add column corrected_net_load_mw double;
