"""The drawdown 30 m from a well that pumps 500 m3 a day, by Theis's solution."""

import math
from pathlib import Path


def well_function(u: float) -> float:
    if u > 10:
        return math.exp(-u) / (u + 1)
    series = sum((-u) ** k / (k * math.factorial(k)) for k in range(1, 60))
    return -0.5772156649015329 - math.log(u) - series


transmissivity, storativity = map(float, Path("theis.in").read_text().split()[1::2])
lines = ["    days  drawdown"]
for days in (0.01, 0.03, 0.1, 0.3, 1, 3, 100):
    u = 30**2 * storativity / (4 * transmissivity * days)
    lines.append(f"{days:8g} {500 / (4 * math.pi * transmissivity) * well_function(u):.9f}")
Path("theis.out").write_text("\n".join(lines) + "\n")
