"""Play three nights of conf/nightly.toml on a network with times, and count the suggestions that became links.

python examples/three_nights.py CollegeMsg.txt.gz build/site [FLAGS]

The file has two integer ids and a Unix time in each line. Further flags go to `sparklp recommend`.
"""

import json
import logging
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

import sparklp

JOB = Path(__file__).parent.parent / "conf" / "nightly.toml"

#: The share of the file's rows that the site has on each night, and on the night after the last.
KNOWN = (0.50, 0.55, 0.60, 0.65)


def read_events(path):
    cells = pd.read_csv(path, sep=r"[,\s]+", names=["src", "dst", "time"], dtype=str, engine="python")
    return cells[cells["time"].str.isdecimal()].astype(int).sort_values("time", kind="stable")


def export(site, links, next_links):
    """What the site's database gives the job. Those who get their first link tomorrow have signed up already."""
    links.to_parquet(site / "links.parquet", index=False)
    users = pd.DataFrame({"id": pd.unique(next_links[["src", "dst"]].to_numpy().ravel())})
    # The network tells nothing of its users, so their countries and privacy settings are made up.
    users.assign(country=(users["id"] % 20 == 0).map({True: "NZ", False: "UK"})).to_csv(site / "users.csv", index=False)
    users[users["id"] % 10 == 3].to_csv(site / "private.csv", index=False)


def write_job(site):
    """A flag would add to the job's private users, so the site gets a copy of the job that names its own."""
    private = json.dumps(str(site / "private.csv"))
    (site / "job.toml").write_text(JOB.read_text().replace('"examples/nightly/private.csv"', private))


def run_job(site, flags):
    paths = {"nodes": "users.csv", "dismissed": "dismissed", "shown": "shown"}
    named = [f"--{flag}={site / name}" for flag, name in (paths | {"output": "suggestions"}).items()]
    command = ["recommend", site / "links.parquet", "--config", site / "job.toml", "--time", "time", *named, *flags]
    subprocess.run([sys.executable, "-m", "sparklp", *command], check=True)


def main(edges, site, *flags):
    events, site = read_events(edges), Path(site)
    if site.exists():
        sys.exit(f"{site} exists. Name a new folder.")
    for name in ("shown", "dismissed"):
        (site / name).mkdir(parents=True)
    write_job(site)
    for night in (1, 2, 3):
        links, next_links = (events[: round(share * len(events))] for share in KNOWN[night - 1 : night + 1])
        export(site, links, next_links)
        run_job(site, flags)

        # By day the site shows the suggestions, and one in fifty is dismissed.
        shutil.copytree(site / "suggestions", site / "shown" / f"night={night}")
        shown = pd.read_parquet(site / "suggestions", columns=["src", "dst", "reason"])
        shown.sample(frac=0.02, random_state=night).to_parquet(site / "dismissed" / f"{night}.parquet", index=False)

        with sparklp.Graph(next_links[["src", "dst"]], engine="in-process") as tomorrow:
            linked = sparklp.score(tomorrow, shown, "cn").query("linked")
        filled = (linked["reason"] != "index").sum()
        print(f"Night {night}: {len(linked)} of {len(shown):,} suggestions became links, {filled} of them from fill.")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    logging.getLogger("sparklp").setLevel(logging.WARNING)
    main(*sys.argv[1:])
