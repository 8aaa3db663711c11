"""Running one whole process, and what it cost."""

import json
import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    #: None if the process passed its time limit.
    seconds: float | None
    #: Peak memory in bytes. That of all Python processes is added up, with shared pages counted once.
    jvm: int
    python: int
    shuffled: int = 0


def family_of(pid: int) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return []


def memory_of(processes: list[psutil.Process]) -> tuple[int, int]:
    jvm = python = 0
    for process in processes:
        with suppress(psutil.Error):
            if process.name() == "java":
                jvm += process.memory_info().rss
            else:
                python += process.memory_full_info().pss
    return jvm, python


def run(command: list[object], limit: float, watch=lambda: None, **environment: object) -> Cost:
    with tempfile.TemporaryFile() as log:
        started, jvm, python = time.perf_counter(), 0, 0
        variables = os.environ | {name: str(value) for name, value in environment.items()}
        # In another folder, Python would import the clone's package whatever PYTHONPATH says.
        process = subprocess.Popen(
            list(map(str, command)), stdout=log, stderr=log, env=variables, cwd=Path(__file__).parent
        )
        while time.perf_counter() - started < limit:
            with suppress(subprocess.TimeoutExpired):
                if process.wait(0.5):
                    log.seek(0)
                    raise RuntimeError(f"{command} failed:\n{log.read().decode()[-2000:]}")
                return Cost(time.perf_counter() - started, jvm, python)
            jvm, python = map(max, (jvm, python), memory_of(family_of(process.pid)))
            watch()
        family = family_of(process.pid)
        process.terminate()
        for straggler in psutil.wait_procs(family, 10)[1]:
            straggler.kill()
        return Cost(None, jvm, python)


def event_log_properties(folder: Path) -> list[str]:
    settings = ["enabled=true", f"dir={folder}", "compress=false", "rolling.enabled=false"]
    return [word for setting in settings for word in ("--conf", f"spark.eventLog.{setting}")]


class Task(NamedTuple):
    stage: int
    begin: float
    end: float
    #: The bytes that it wrote to a shuffle.
    shuffled: int

    @property
    def seconds(self) -> float:
        return self.end - self.begin


def tasks_in(folder: Path) -> list[Task]:
    """Those of the Spark event log in a folder, by the time that they began."""
    tasks = []
    for line in next(folder.glob("[!.]*")).read_text().splitlines(keepends=True):
        if line.startswith('{"Event":"SparkListenerTaskEnd"') and line.endswith("\n"):
            event = json.loads(line)
            begin, end = (event["Task Info"][name] / 1000 for name in ("Launch Time", "Finish Time"))
            written = event["Task Metrics"]["Shuffle Write Metrics"]["Shuffle Bytes Written"]
            tasks.append(Task(event["Stage ID"], begin, end, written))
    return sorted(tasks, key=lambda task: task.begin)
