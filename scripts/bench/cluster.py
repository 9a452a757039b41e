"""Cluster mode: each server is one node that owns every slot."""

from functools import partial

from .contender import SET_NEXT
from .cpu import KEY, SET, Table, workload
from .memory import measure_keys
from .session import Row, Scene

OPTIONS = {"cluster-enabled": "yes"}
PER_KEY = Row("memory-cluster", "Per key in cluster mode, mean over 1 to 10 million keys", "bytes", 1 / 0.85)
PER_KEY_AT_4 = Row("memory-cluster-4m", "Per key in cluster mode at 4 million keys", "bytes", 1)
WORKLOADS = [
    workload("cluster-get", "GET in cluster mode", f"GET {KEY}", 1.8),
    workload("cluster-set", "SET in cluster mode", SET, 1.8),
]

SCENES = [
    Table(4_000_000, SET_NEXT, WORKLOADS, options={**OPTIONS}).scene(),
    Scene(
        [PER_KEY_AT_4, PER_KEY], partial(measure_keys, mean=PER_KEY, at_four=PER_KEY_AT_4, command=SET_NEXT, **OPTIONS)
    ),
]
