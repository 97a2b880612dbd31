"""From files, folders, gzip and standard input to checked sensors, tracks and objects.

Each function raises BadInput with every problem, unless `skip_bad` is set. Further keywords are the fields of
`orbkeep.io.ReadOptions`. A path of "-" is standard input.
"""

from orbkeep_catalog.ingest.files import Loaded
from orbkeep_catalog.ingest.objects import read_objects
from orbkeep_catalog.ingest.sensors import read_sensors
from orbkeep_catalog.ingest.tracks import read_tracks

__all__ = ["Loaded", "read_objects", "read_sensors", "read_tracks"]
