"""`python -m tests.readers.capped PATH...` reads each under a cap on memory and processor time, and sums it up."""

import json
import resource
import sys
import time
from pathlib import Path

import openpyxl  # noqa: F401  (libraries are loaded before the cap, which is on what the input costs)
import pyarrow.parquet

from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import read_message, read_paths
from tests.readers.samples import KVN

MEMORY_BYTES = 128 * 2**20
PROCESSOR_S = 10  # for each input


def cap(kind, value):
    resource.setrlimit(kind, (value, resource.getrlimit(kind)[1]))


if __name__ == "__main__":
    read_message(KVN.encode(), "")
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())  # its own allocator reserves a gigabyte of addresses
    mapped_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    cap(resource.RLIMIT_AS, mapped_bytes + MEMORY_BYTES)
    for path in sys.argv[1:]:
        start_s, cdms, causes = time.process_time(), 0, []
        cap(resource.RLIMIT_CPU, int(start_s) + PROCESSOR_S)
        for item in read_paths([path]):
            cdms += isinstance(item, Cdm)
            causes = causes if isinstance(item, Cdm) else [*causes[-2:], item.cause]
        spent_s = round(time.process_time() - start_s, 2)
        print(json.dumps({"name": Path(path).name, "cdms": cdms, "causes": causes, "seconds": spent_s}), flush=True)
