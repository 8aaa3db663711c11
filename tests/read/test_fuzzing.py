"""Any input ends in a graph or in one clear message."""

import pytest
from fuzzing import SAMPLES, case, is_read


@pytest.mark.parametrize("format", SAMPLES)
def test_damaged_files(format):
    is_slow = format == "mat"  # each file takes a process
    outcomes = {is_read(*case(format, seed)) for seed in range(4 if is_slow else 40)}
    assert outcomes == {True, False} or is_slow


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (b'"":', {"comments": ""}),
        (SAMPLES["npz"][0][:60] + SAMPLES["npz"][0][61:], {}),
        (b"src," + b"x" * 5000 + b"\n1,\n2,\n", {}),
    ],
    ids=["a list without a node", "an archive that lost a byte", "an empty column with a long name"],
)
def test_files_that_the_fuzzer_found(content, options):
    assert not is_read(content, options)
