"""Does memory stay flat?

Eviction holds `used_memory` still even if the server leaks, so there are two other measures: resident memory as time
goes by, and what stays allocated once the data is flushed.
"""

from pathlib import Path
from statistics import median

from harness import Server, wait_until
from harness.replication import wait_in_step

MEGABYTE = 1 << 20
RESIDENT_GROWTH_MAX = 1.15
RESIDUE_GROWTH_MAX = 2 * MEGABYTE
# These keep the size of their fullest moment, within limits of their own.
BUFFERS = ("mem_total_replication_buffers", "mem_clients_normal", "mem_aof_buffer")
# Shorter runs are all warm-up.
LAPS_TO_JUDGE = 12


class Gauge:
    def __init__(self, name: str, server: Server) -> None:
        self.name, self.server = name, server
        self.client = server.client()
        self.resident: list[int] = []
        self.descriptors: list[int] = []
        self.residues: list[int] = []

    def sample(self) -> None:
        self.resident.append(int(self.client.info("memory")["used_memory_rss"]))
        self.descriptors.append(len(list(Path(f"/proc/{self.server.pid}/fd").iterdir())))

    def note_residue(self) -> None:
        wait_until(lambda: self.client.info("memory")["lazyfree_pending_objects"] == "0", "the data to be freed")
        memory = self.client.info("memory")
        self.residues.append(int(memory["used_memory"]) - sum(int(memory[name]) for name in BUFFERS))

    def report(self) -> str:
        resident = ", ".join(f"{size / MEGABYTE:.1f}" for size in by_quarter(self.resident))
        residues = " then ".join(f"{size / MEGABYTE:.2f}" for size in self.residues)
        return f"{self.name}: {resident} MiB resident by quarter; {residues} MiB allocated when empty"

    def faults(self) -> list[str]:
        if len(self.resident) < LAPS_TO_JUDGE:
            return []
        _, resident_early, _, resident_late = by_quarter(self.resident)
        _, descriptors_early, _, descriptors_late = by_quarter(self.descriptors)
        # A sanitizer keeps freed memory for a while, and looks for leaks by itself at the exit.
        is_sanitized = b"san.so" in Path(f"/proc/{self.server.pid}/maps").read_bytes()
        grown = {
            "resident memory": not is_sanitized and resident_late > RESIDENT_GROWTH_MAX * resident_early,
            "memory without data": self.residues[-1] - self.residues[0] > RESIDUE_GROWTH_MAX,
            "count of open files": descriptors_late > descriptors_early + 3,
        }
        return [f"the {self.name}'s {what} grew" for what, has_grown in grown.items() if has_grown]


def by_quarter(samples: list[int]) -> list[float]:
    quarters = (samples[len(samples) * number // 4 : len(samples) * (number + 1) // 4] for number in range(4))
    return [median(quarter) for quarter in quarters if quarter]


def note_residues(primary: Gauge, replica: Gauge) -> None:
    primary.client.pipeline([("FLUSHALL", "SYNC"), ("SCRIPT", "FLUSH"), ("SLOWLOG", "RESET")])
    wait_in_step(primary.server, replica.server)
    primary.note_residue()
    replica.note_residue()
