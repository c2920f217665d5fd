-- Whether a live call stored the orders that it saw. Those of earlier releases did not.
alter table replans add column stored_its_orders boolean default false;
