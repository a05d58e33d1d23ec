"""Healthy series of each template's exporter, with the names and labels that it really writes.

An entity is a mapping from selectors to levels. A counter's level is its rate. A float is noisy,
an integer is exact, and None is absent.
"""

import re

import numpy as np

_COUNTER = re.compile(
    r"_total|oom_kill|Retrans|xact_|deadlocks|blks_read|temp_bytes|failed_count|^http"
)
_BOUNDS = 2.0 ** np.arange(-10, 5)


def _each(label, values, levels, more=""):
    return {
        f'{name}{{{label}="{value}"{more}}}': level
        for name, own in levels.items()
        for value, level in zip(
            values, np.broadcast_to(np.array(own, object), len(values)), strict=True
        )
    }


HOST = {
    "node_memory_MemTotal_bytes": 8 * 10**9,
    "node_memory_MemAvailable_bytes": 5e9,
    "node_load1": 1.2,
    "node_pressure_memory_waiting_seconds_total": 1e-4,
    "node_vmstat_oom_kill": 0,
    "node_netstat_Tcp_RetransSegs": 2.0,
    **_each("cpu", range(8), {"node_cpu_seconds_total": 0.7}, ',mode="idle"'),
    **_each("cpu", range(8), {"node_cpu_seconds_total": 0.005}, ',mode="iowait"'),
    **_each(
        "device",
        ["sda", "sdb"],
        {"node_disk_read_bytes_total": 1e6, "node_disk_written_bytes_total": 2e6},
    ),
    **{
        f'node_network_{way}_{what}_total{{device="eth0"}}': level
        for way in ("receive", "transmit")
        for what, level in [("bytes", 2e6), ("errs", 0)]
    },
    # /boot is nearly full of both, and must hide nothing.
    **_each(
        "mountpoint",
        ["/", "/boot", "/data"],
        {
            "node_filesystem_size_bytes": 10**11,
            "node_filesystem_avail_bytes": [5e10, 4 * 10**9, 7e10],
            "node_filesystem_files": 10**6,
            "node_filesystem_files_free": [9e5, 40_000, 9e5],
            "node_filesystem_readonly": 0,
        },
        ',fstype="ext4"',
    ),
}

_CONTAINER = {
    "container_cpu_usage_seconds_total": [0.4, 0.02],
    "container_cpu_cfs_periods_total": 10,
    "container_cpu_cfs_throttled_periods_total": 0.2,
    "container_memory_working_set_bytes": [2e9, 1e8],
    "container_oom_events_total": 0,
}
_LINK = {
    "container_network_receive_bytes_total": 1e6,
    "container_network_transmit_bytes_total": 1e6,
}
_KUBE = ',job="kube-state-metrics",instance="10.0.0.9:8080"'
# As under kube-prometheus-stack, which drops container_spec_*.
POD = {
    **_each("container", ["app", "sidecar"], _CONTAINER, ',id="/kubepods/1",image="i"'),
    **_each("interface", ["eth0"], _LINK),
    **_each(
        "container", ["app", "sidecar"], {"kube_pod_container_status_restarts_total": 0}, _KUBE
    ),
    **_each(
        "container",
        ["app", "sidecar"],
        {"kube_pod_container_resource_limits": [4 * 10**9, 10**9]},
        f'{_KUBE},resource="memory",unit="byte"',
    ),
    **_each(
        "container",
        ["app"],
        {"kube_pod_container_status_last_terminated_reason": None},
        f'{_KUBE},reason="OOMKilled"',
    ),
}
DOCKER = {
    f'{name}{{id="/docker/1",image="i"}}': level[0] if isinstance(level, list) else level
    for name, level in (
        _CONTAINER | _LINK | {"container_spec_memory_limit_bytes": 4 * 10**9}
    ).items()
}

_DATABASES = ["shop", "reports"]
POSTGRESQL = {
    "pg_up": 1,
    "pg_settings_max_connections": 100,
    "pg_stat_archiver_failed_count": 0,
    "pg_replication_is_replica": 1,
    "pg_replication_lag_seconds": 0,
    "pg_replication_last_replay_seconds": 0.5,
    **_each("client_addr", ["10.0.0.2", "10.0.0.3"], {"pg_stat_replication_pg_wal_lsn_diff": 0}),
    **_each(
        "datname",
        _DATABASES,
        {
            "pg_stat_database_xact_commit": [200.0, 5.0],
            "pg_stat_database_xact_rollback": 0.2,
            "pg_stat_database_deadlocks": 0,
            "pg_stat_database_numbackends": [20, 2],
            "pg_stat_database_blks_read": 100.0,
            "pg_stat_database_temp_bytes": 1e4,
        },
    ),
    **_each(
        "datname",
        _DATABASES,
        {"pg_stat_activity_count": 2, "pg_stat_activity_max_tx_duration": [0.2, 3600.0]},
        ',state="active"',
    ),
    'pg_stat_activity_count{datname="shop",state="idle in transaction"}': None,
}

REDIS = {
    "redis_up": 1,
    "redis_commands_processed_total": 1000.0,
    **_each(
        "cmd",
        ["get", "blpop"],
        {"redis_commands_total": [990.0, 10.0], "redis_commands_duration_seconds_total": 0.01},
    ),
    "redis_total_error_replies": 0,
    "redis_cpu_sys_seconds_total": 0.03,
    "redis_cpu_user_seconds_total": 0.04,
    "redis_memory_used_bytes": 2e8,
    "redis_memory_max_bytes": 10**9,
    "redis_evicted_keys_total": 0,
    "redis_keyspace_misses_total": 20.0,
    "redis_connected_clients": 40.0,
    "redis_rejected_connections_total": 0,
    "redis_connected_slaves": 2,
    'redis_master_link_up{master_host="10.0.0.2",master_port="6379"}': 1,
}

# Requests a second by status, and the seconds that each takes. `histograms` exposes them.
SERVICE = {"200": 40.0, "404": 0.5, "500": None, "seconds": 0.04}


def histograms(name, status_label, per_second=1, *, is_native=False):
    def expose(levels):
        series, seconds = {}, levels.pop("seconds")
        under = 1 - np.exp(-_BOUNDS / seconds[:, None])
        for status, rate in levels.items():
            on, total = f'{status_label}="{status}"', rate * seconds * per_second
            if is_native:
                counts = rate[:, None] * np.diff(under, prepend=0)
                series[f"{name}{{{on}}}"] = np.column_stack([total, counts])
                continue
            series |= {f"{name}_count{{{on}}}": rate, f"{name}_sum{{{on}}}": total}
            for bound, share in zip(
                [*_BOUNDS[::2] * per_second, "+Inf"], [*under.T[::2], 1], strict=True
            ):
                series[f'{name}_bucket{{{on},le="{bound}"}}'] = rate * share
        return series

    return expose


def scraped(levels, labels, interval):
    """Each series' labels and values, from its level at each scrape."""
    for selector, level in levels.items():
        own = dict(re.findall(r'([\w.]+)="(.*?)"', selector))
        name = selector.partition("{")[0]
        if _COUNTER.search(name):
            level = np.where(np.isnan(level), np.nan, interval * np.nancumsum(level, axis=0))
        yield {"__name__": name, **labels, **own}, level
