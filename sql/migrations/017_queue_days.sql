-- What a queue did within each settled day.
create table settled_queue_days (
    plan_id varchar not null,
    delivered_node_hours double not null,
    unmanaged_node_hours double not null,
    delayed_node_hours double not null,
    suspended_hours double not null,
    lost_node_hours double not null
);
