"""redis-py's steady work on a cluster, for cluster.py, which describes the lines on standard input and output."""

import itertools
import os
import sys
import threading
import time
import traceback

from redis.cluster import ClusterNode, RedisCluster
from redis.exceptions import RedisClusterException, RedisError

PORTS = [int(port) for port in os.environ["FERRY_PORTS"].split()]
KEYS = [f"{{{tag}}}redis-py" for tag in os.environ["FERRY_TAGS"].split()]
may_lose = threading.Event()


def work():
    cluster = None
    for count in itertools.count(1):
        try:
            cluster = cluster or RedisCluster(startup_nodes=[ClusterNode("127.0.0.1", port) for port in PORTS])
            replies = [cluster.incr(key) for key in KEYS]
            assert may_lose.is_set() or replies == [count] * len(KEYS), f"{replies} in round {count}"
            os.write(1, b"round\n")
        except (RedisError, RedisClusterException):
            traceback.print_exc(limit=-3)
            if not may_lose.is_set():
                raise
            cluster = None  # redis-py 4.3 cannot read the slots again after it has lost a node
        time.sleep(0.005)


def listen():
    for _ in sys.stdin:
        may_lose.set()
        os.write(1, b"warned\n")
    os._exit(0)


threading.Thread(target=listen, daemon=True).start()
work()
