"""How a run fills the Bay Area's jobs, year by year.

python calibration/bay_area/work.py RUN
"""

import sys

import abm

summary = abm.open_run(sys.argv[1]).table("summary").set_index("year")
table = summary[["jobs", "workers", "wage_index"]].assign(
    unfilled_percent=100 * summary["open_jobs"] / summary["jobs"],
    unemployment_percent=100 * summary["unemployment_rate"],
)
print(table.round(3).to_string())
