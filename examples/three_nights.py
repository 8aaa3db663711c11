"""Play conf/nightly.toml on CollegeMsg: three nights, a backfill of the first, and a comparison with other lists.

python examples/three_nights.py CollegeMsg.txt.gz build/site

The file has two integer ids and a Unix time in each line.
"""

import json
import logging
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd

import sparklp

JOB = Path(__file__).parent.parent / "conf" / "nightly.toml"

NIGHTS = ("2004-05-20", "2004-05-21", "2004-05-22")
DAY_OF_THE_REVIEW = "2004-06-20"


class Site:
    """A warehouse of Parquet files, and a way to run sparklp on it."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True)

    def store(self, name, rows):
        """Replace a table, and give the keys that name it in a job file."""
        rows.to_parquet(path := self.folder / f"{name}.parquet", index=False)
        return {"path": str(path)}

    def run(self, command, *flags):
        subprocess.run([sys.executable, "-m", "sparklp", command, *map(str, flags)], check=True)


def history_of(path):
    """All that the site will ever know. Each message counts as a friendship, and all the rest is made up."""
    cells = pd.read_csv(path, sep=r"[,\s]+", names=["src", "dst", "time"], dtype=str, engine="python")
    messages = cells[cells["time"].str.isdecimal()].astype(int)
    messages["time"] = pd.to_datetime(messages["time"], unit="s")
    pairs = messages.drop_duplicates(["src", "dst"])
    quarrels = pairs[::25].assign(time=pairs["time"] + pd.Timedelta(days=5), action="unfriend")
    ends = messages.melt("time", value_name="id").groupby("id", as_index=False)["time"].min()
    users = ends.assign(
        time=ends["time"] - pd.Timedelta(days=3), country=["NZ" if n % 20 == 0 else "UK" for n in ends["id"]]
    )
    strangers = pairs[::40].assign(dst=pairs["dst"][::40].to_numpy()[::-1])
    return {
        "edges": pd.concat([messages.assign(action="friend"), quarrels]),
        "nodes": users,
        "removed": users[users["id"] % 50 == 7][["id", "time"]].assign(
            time=lambda own: own["time"] + pd.Timedelta(days=20)
        ),
        "private": users[users["id"] % 10 == 3][["id", "time"]],
        "exclude": strangers.set_axis(["blocker_id", "blocked_id", "created_at"], axis="columns"),
        "dismissed": messages[:0],
        "shown": messages[:0],
    }


def export(site, history, day):
    """Store what the site knows on a day, and give a copy of the job that names those tables."""
    job = tomllib.loads(JOB.read_text())
    for name, rows in history.items():
        keys = site.store(name, rows[rows["created_at" if name == "exclude" else "time"] <= day])
        given = job.pop(name)
        if name == "edges":
            job |= {"edges" if key == "path" else key: value for key, value in keys.items()}
        else:
            job[name] = keys | {key: given[key] for key in ("src", "dst", "time") if isinstance(given, dict)}
    (path := site.folder / "job.toml").write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in job.items()))
    return path


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(own)}" for key, own in value.items()) + "}"
    return json.dumps(value)


def present_lists(history, night):
    """What the site had before: those with the most mutual friends, from the log as it is."""
    links = history["edges"].query("time <= @night")[["src", "dst"]]
    return sparklp.recommend(links, index="cn", engine="in-process")[["src", "dst", "rank"]]


def play(edges, site):
    history = history_of(edges)
    for night in NIGHTS:
        output = site.folder / "suggestions" / f"dt={night}"
        site.run("recommend", "--config", export(site, history, night), "--as-of", night, "-o", output)
        # At noon the site shows the suggestions, and one in fifty is dismissed.
        shown = pd.read_parquet(output, columns=["src", "dst"]).assign(time=pd.Timestamp(f"{night} 12:00"))
        shown = shown.astype(history["shown"].dtypes)
        history["shown"] = pd.concat([history["shown"], shown])
        history["dismissed"] = pd.concat([history["dismissed"], shown[::50]])
        print(f"{night}: {len(shown):,} suggestions.")

    job = export(site, history, DAY_OF_THE_REVIEW)
    site.run("recommend", "--config", job, "--as-of", NIGHTS[0], "-o", site.folder / "backfill")
    first, again = (pd.read_parquet(site.folder / name) for name in (f"suggestions/dt={NIGHTS[0]}", "backfill"))
    print(
        f"A month later, the backfill of the first night gives {'the same' if again.equals(first) else 'other'} rows."
    )

    current = ",".join(map("=".join, site.store("current", present_lists(history, NIGHTS[1])).items()))
    comparison = ["--cutoff", NIGHTS[1], "--lists", f"current={current}", "--baseline", "current", "--by", "degree"]
    site.run("evaluate", "--config", job, *comparison, "-o", site.folder / "review.csv")
    review = pd.read_csv(site.folder / "review.csv").set_index("index").loc["mfr"]
    print(review[["segment", "users", "recall", "recall_diff", "recall_diff_se"]].round(3).to_string(index=False))
    return history


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    if Path(sys.argv[2]).exists():
        sys.exit(f"{sys.argv[2]} exists. Name a new folder.")
    logging.getLogger("sparklp").setLevel(logging.WARNING)
    play(sys.argv[1], Site(sys.argv[2]))
