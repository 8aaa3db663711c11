"""Damaged files, each of which must give a graph or one clear message.

The tests try a few. For a long run: python tests/read/fuzzing.py CPU_SECONDS FORMAT [SEED]
"""

import io
import logging
import os
import random
import re
import sys
import traceback
import zipfile
from itertools import count

from samples import by_format

from sparklp import InputError
from sparklp.engine import InProcessRunner
from sparklp.read.files import in_memory
from sparklp.read.options import ReadOptions
from sparklp.read.source import Source

SAMPLES = by_format()

_PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t ,;|:#%\"'\\{}[]()<>=*-+.!/0179"),
    *(b"-1", b"0", b"1e400", b"nan", b"9" * 30, b"9" * 5000, b"null", b"true", b"[]", b"{}", b'""', b"1.0", b"1e+05"),
    *(b"\xff", b"\xc3", b"\xef\xbb\xbf", b"\\ud800", b"&#0;", "\u00b2\u0663\u00a0\u2028".encode(), "\u0663".encode()),
    *(b"20231231", b"2024-02-30", b"1,250", b"src", b"weight", b"type", b"Undirected", b"\xff\xff\xff\x7f"),
]
_OPTIONS = [
    *[{}] * 6,
    {"weight": "weight"},
    {"time": "start"},
    {"time": "3"},
    {"directed": True},
    {"mutual": True},
    {"bipartite": True},
    {"skips_bad_rows": True},
    {"ends": ("2", "1")},
    {"header": True},
    {"header": False},
    {"skip": 1},
    {"comments": ""},
]
_SLOW_SECONDS = 5


def mutated(content, chance):
    if content.startswith(b"PK") and chance.random() < 0.9:  # else nearly all would fail at the checksum
        return _with_mutated_member(content, chance)
    for _ in range(chance.choice([1, 1, 2, 3, 8])):
        tokens = re.findall(rb"(?s)\w+|.", content) if chance.random() < 0.8 else content.splitlines(keepends=True)
        place, other = chance.randrange(len(tokens) + 1), chance.choice(tokens or [b""])
        new = chance.choice(
            [b"", other, other, chance.choice(_PIECES), chance.choice(_PIECES), other * chance.randrange(200)]
        )
        end = chance.choice(
            [place, place + 1, place + 1, place + 1, place + chance.randrange(9), place + chance.randrange(300)]
        )
        content = b"".join([*tokens[:place], new, *tokens[end:]])[:100_000]
    return content


def _with_mutated_member(content, chance):
    archive = zipfile.ZipFile(io.BytesIO(content))
    victim = chance.choice(archive.namelist())
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            data = bytearray(archive.read(name))
            if name == victim and chance.random() < 0.6:
                data[chance.randrange(128, len(data))] = chance.choice([0, 1, 5, 127, 128, 255])
            elif name == victim:
                data = mutated(bytes(data), chance)
            copy.writestr(name, data)
    return buffer.getvalue()


def case(format, seed):
    chance = random.Random(f"{format} {seed}")
    options = chance.choice(_OPTIONS) | chance.choice([{}, {}, {"format": format}])
    return mutated(chance.choice(SAMPLES[format]), chance) or b"\n", options


def is_read(content, options):
    """Any other end than a graph or a message of one line raises."""
    try:
        reading = Source(InProcessRunner(), "file").read_links(ReadOptions(**options), in_memory(content, "file"))
        reading.frame.head(10**6).validate(full=True)
    except InputError as error:
        if len(str(error)) > 3000:
            raise AssertionError("The message is too long to read.") from error
        return False
    return True


def main(seconds, format, first_seed=0):
    logging.getLogger("sparklp").setLevel(logging.ERROR)
    graphs, faults = 0, set()
    for seed in count(int(first_seed)):
        if (begun := sum(os.times()[:4])) > float(seconds):
            break
        try:
            graphs += is_read(*case(format, seed))
            assert sum(os.times()[:4]) - begun < _SLOW_SECONDS, "too slow"
        except Exception as error:
            if (place := traceback.format_tb(error.__traceback__)[-1]) not in faults:
                faults.add(place)
                print(f"{format}, seed {seed}: {traceback.format_exc(-3)}", flush=True)
    print(f"{format}: {seed - int(first_seed):,} files, {graphs:,} graphs, {len(faults)} faults")
    return len(faults)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
