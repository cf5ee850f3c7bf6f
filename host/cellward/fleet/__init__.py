"""Do one job on many logs: in this process, on all cores, or on a Dask cluster.

with work_through(job, paths, Crew()) as outcomes:
    for number, outcome in outcomes:  # as they are ready; the job's result, or a Failure
"""

from cellward.fleet.dispatch import Crew, work_through
from cellward.fleet.task import Failure, Source

__all__ = ["Crew", "Failure", "Source", "work_through"]
