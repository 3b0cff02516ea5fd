import platform
import subprocess
import sys

import pytest

# In a process of its own, whose heap no other test has shaped.
HOLES = """
import asyncio, mmap
from pathlib import Path
from advisor.service import memory

def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6

async def main():
    blocks = [b"x" * size for size in [100_000] * 800]
    del blocks[::2]
    before_mb, memory._EVERY_S = resident_mb(), 0.01
    task = asyncio.create_task(memory.keep_trimmed())
    for _ in range(1000):
        await asyncio.sleep(0.01)
        if before_mb - resident_mb() > 30:
            break
    print(before_mb - resident_mb())

asyncio.run(main())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is trimmed")
def test_most_of_40_mb_of_holes_in_the_heap_goes_back_to_the_system():
    run = subprocess.run([sys.executable, "-c", HOLES], capture_output=True, check=True)
    assert float(run.stdout) > 30
