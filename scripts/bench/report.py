"""The results as a Markdown table."""

import math
from collections.abc import Sequence
from statistics import median

from .session import Results, Row

FERRY = "Ferry"
FLOOR = "Floor"


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def divide(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else math.inf


def ratios(samples: dict[str, list[float]]) -> list[float]:
    """The better peer's figure over Ferry's, turn by turn."""
    peers = [values for name, values in samples.items() if name not in (FERRY, FLOOR)]
    if not peers or FERRY not in samples:
        return []
    return [divide(theirs, ours) for theirs, ours in zip(min(peers, key=median), samples[FERRY], strict=False)]


def ratio_cell(turns: list[float]) -> str:
    if not turns or math.isinf(median(turns)):
        return ""
    spread = f" ({figure(min(turns))} to {figure(max(turns))})" if len(turns) > 1 else ""
    return f"**{figure(median(turns))}**{spread}"


def target_cells(row: Row, samples: dict[str, list[float]]) -> list[str]:
    targets, outcomes = [], []
    if "Baseline" in samples:
        return ["", ""]
    if row.ratio is not None:
        targets.append(f"ratio ≥ {figure(row.ratio)}")
        outcomes += [median(turns) >= row.ratio] if (turns := ratios(samples)) else []
    if row.within is not None:
        targets.append(f"≤ {figure(row.within)} {row.unit}")
        outcomes += [median(samples[FERRY]) <= row.within] if FERRY in samples else []
    return [" or ".join(targets), "yes" if any(outcomes) else "**no**" if outcomes else ""]


def throughput_cell(rates: dict[str, list[float]]) -> str:
    best = max((median(values) for name, values in rates.items() if name not in (FERRY, FLOOR)), default=0)
    return figure(median(rates[FERRY]) / best) if best and FERRY in rates else ""


def server_names(results: Results) -> list[str]:
    return sorted({name for samples in results.samples.values() for name in samples})


def table_line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def heading(names: list[str]) -> str:
    cells = ["Row", "What", "Unit", *names, "Better peer / Ferry", "Target", "Met", "Throughput, Ferry / better peer"]
    return table_line(cells) + "\n" + "|---" * len(cells) + "|"


def row_line(row: Row, results: Results, names: list[str]) -> str:
    samples = results.samples[row.name]
    figures = [figure(median(samples[name])) if name in samples else "" for name in names]
    verdict = [ratio_cell(ratios(samples)), *target_cells(row, samples)]
    throughput = throughput_cell(results.rates.get(row.name, {}))
    return table_line([f"`{row.name}`", row.title, row.unit, *figures, *verdict, throughput])


def markdown(rows: Sequence[Row], results: Results) -> str:
    names = server_names(results)
    lines = [row_line(row, results, names) for row in rows if row.name in results.samples]
    scale = "" if results.size == "full" else f" Size: {results.size}, with fewer keys than the rows say."
    return "\n".join([f"Machine: {results.machine}.{scale}", "", heading(names), *lines, ""])
