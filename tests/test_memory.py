"""Batches reuse freed memory, and give it back when they end."""

import platform
import subprocess
import sys

import pytest

SCRIPT = """
import resource
from pathlib import Path
from drbaseline.memory import reusing_memory

def page_faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(10):
        bytearray(50_000_000)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()

before = resident_bytes()
with reusing_memory():
    with reusing_memory():
        pass
    within = page_faults()
print(resident_bytes() - before, within, page_faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is tuned")
def test_ten_arrays_take_the_pages_of_one_until_the_last_batch_ends():
    printed = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, check=True).stdout
    still_held_bytes, faults_within, faults_after = map(int, printed.split())
    assert faults_within < faults_after / 3
    assert still_held_bytes < 10_000_000
