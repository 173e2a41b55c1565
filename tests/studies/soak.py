"""A month in an hour: random things that users do, against the real daemon.

Now and then it waits for quiet. Every capture must then have a current result, or a reason in
the UI that is true. No sensor's tick may ever fail, and no process may outlive the UI.
"""

import contextlib
import io
import json
import os
import signal
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np

from pipelines.cli import main as run_command
from tests.ui import KENDAMA, REPOSITORY, UI, UNFINISHED, until

WEIGHTS = {
    "drop_good_log": 12,
    "drop_bad_log": 12,
    "drop_a_log_again": 4,
    "edit_config": 14,
    "break_config": 4,
    "rename": 12,
    "retire": 10,
    "restore": 4,
    "throw_on_twin": 3,
    "sync_second_home": 6,
    "cancel_run": 8,
    "tick_schedule": 5,
    "restart": 6,
}
SETTINGS = {
    "campaign.rollouts": [4, 6, 8],
    "campaign.n": [[50], [50, 100], [100]],
    "campaign.seed": [0, 1],
    "support.epsilon": [0.05, 0.1],
    "tube.aim_offset": [0.0, 0.028],
}
FIXED = "campaign.windows = 2\nswing.trial_swings = 10\nschedule.rollouts = 3\n"
BAD_LOGS = [b"", b"\x00\x01\x02", b"x,z\n1,2\n", b"no numbers here\n", b"PK\x03\x04" + bytes(99)]
BAD_CONFIGS = ["campaign.rolouts = 3", "[campaign", "support.epsilon = 7", "campaign = 3"]
IN_USE = 4  # captures; the oldest are retired, which keeps a refit of them all short
_ENDS_WITHIN = 120  # s, for the processes of a UI that was killed


class Soak:
    def __init__(self, folder, seed):
        self.rng, self.done, self.seen = np.random.default_rng(seed), Counter(), Counter()
        self.home, self.other, self.remote = (folder / name for name in ("a", "b", "remote"))
        for path in (self.home / "inbox", self.other, self.remote):
            path.mkdir(parents=True)
        self.settings = {key: values[0] for key, values in SETTINGS.items()}
        self.write_config(self.home)
        self.write_config(self.other)
        self.kendama("lake", "sync")
        self.ui = UI(self.home, KENDAMA_REMOTE=str(self.remote))
        self.good, self.bad, self.cancelled, self.broken = [], [], set(), False

    def pick(self, values):
        return values[self.rng.integers(len(values))] if values else None

    def variables(self, home):
        return {"KENDAMA_HOME": str(home), "KENDAMA_REMOTE": str(self.remote)}

    def kendama(self, *arguments, home=None):
        """A command may be refused, as it is for a user whose config is broken."""
        out, err = io.StringIO(), io.StringIO()
        with (
            patch.dict(os.environ, self.variables(home or self.home)),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
        ):
            run_command([*map(str, arguments), "--json"])
        assert "unexpected error" not in err.getvalue(), err.getvalue()
        return json.loads(out.getvalue() or "{}")

    def captures(self, retired=False):
        rows = self.kendama("captures", "list", "--all").get("rows", ())
        return [row for row in rows if row["retired"] == retired]

    def write_config(self, home):
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in self.settings.items())
        (home / "kendama.toml").write_text(FIXED + "".join(lines))

    def log(self):
        samples = self.rng.normal([0.3, 1.2], 0.005, (self.pick([70, 400]), 2))
        return "x [m],z [m]\n" + "".join(f"{x:.6f},{z:.6f}\n" for x, z in samples)

    def drop_good_log(self):
        self.good.append((f"good{len(self.good)}.csv", self.log()))
        (self.home / "inbox" / self.good[-1][0]).write_text(self.good[-1][1])
        for capture in self.captures()[:-IN_USE]:
            self.kendama("captures", "retire", capture["id"])

    def drop_a_log_again(self):
        if self.good and not (self.home / "inbox" / (again := self.good[-1])[0]).exists():
            (self.home / "inbox" / f"{again[0]}.toml").write_text("truth = [0.3, 1.2]")
            (self.home / "inbox" / again[0]).write_text(again[1])

    def drop_bad_log(self):
        self.bad.append(f"bad{len(self.bad)}.{self.pick(['csv', 'txt', 'xlsx', 'parquet'])}")
        (self.home / "inbox" / self.bad[-1]).write_bytes(self.pick(BAD_LOGS))

    def edit_config(self):
        key = self.pick(list(SETTINGS))
        self.settings[key] = self.pick([v for v in SETTINGS[key] if v != self.settings[key]])
        self.write_config(self.home)
        self.broken = False

    def break_config(self):
        (self.home / "kendama.toml").write_text(self.pick(BAD_CONFIGS))
        self.broken = True

    def rename(self):
        if capture := self.pick(self.captures()):
            self.kendama("captures", "rename", capture["id"], f"<wall> {self.done.total()}")

    def retire(self):
        if capture := self.pick(self.captures()):
            self.kendama("captures", "retire", capture["id"])

    def restore(self):
        if capture := self.pick(self.captures(retired=True)):
            self.kendama("captures", "restore", capture["id"])

    def throw_on_twin(self):
        simulated = [c for c in self.captures() if c["source"] == "simulated"]
        if simulated and self.rng.random() < 0.5:
            config = {"resources": {"devices": {"config": {"twin": True}}}}
            config["resources"]["campaign"] = {"config": {"rig": "ur5e"}}
            self.ui.launch("robot_rollout", config, {"dagster/partition": simulated[0]["id"]})
            return
        command = [*KENDAMA, "robot", "rollout", "--twin", "--rig", "ur5e"]
        variables = os.environ | self.variables(self.home)
        said = subprocess.run(command, env=variables, capture_output=True, text=True).stderr
        assert "unexpected error" not in said, said

    def sync_second_home(self):
        (path := self.other / f"theirs{self.done.total()}.csv").write_text(self.log())
        if self.rng.random() < 0.3:
            self.kendama("campaign", "--capture", path, home=self.other)
        else:
            self.kendama("ingest", path, home=self.other)

    def cancel_run(self):
        if run := self.pick(self.ui.runs("QUEUED", "STARTED")):
            self.ui.terminate(run["id"])
            self.cancelled.add(run["tags"].get("dagster/partition"))

    def tick_schedule(self):
        """As the schedule's page does when a person asks it for a tick."""
        query = """mutation($schedule: ScheduleSelector!, $time: Float) {
            scheduleDryRun(selectorData: $schedule, timestamp: $time) {
            ... on DryRunInstigationTick {
            evaluationResult { runRequests { runConfigYaml tags { key value } } } } } }"""
        schedule = REPOSITORY | {"scheduleName": "campaign_schedule"}
        tick = self.ui.ask(query, schedule=schedule, time=1.8e9 + 86400 * self.done.total())
        for run in tick["scheduleDryRun"]["evaluationResult"]["runRequests"] or ():
            tags = {tag["key"]: tag["value"] for tag in run["tags"]}
            self.ui.launch("campaign", run["runConfigYaml"], tags)

    def restart(self):
        self.stop(self.pick([signal.SIGTERM, signal.SIGINT, signal.SIGKILL, None]))
        if self.broken:  # with which the UI does not start
            self.edit_config()
        self.ui.start()

    def stop(self, number):
        """None is a power cut."""
        self.check_ticks()
        if number is None:
            self.ui.cut_power()
        else:
            self.ui.process.send_signal(number)
            status = self.ui.process.wait()
            assert number == signal.SIGKILL or status == 0, f"{number!r} gave the status {status}"
        patience = _ENDS_WITHIN if number in (None, signal.SIGKILL) else 5
        until(lambda: not self.ui.processes(), f"its processes to end after {number!r}", patience)

    def check_ticks(self):
        for sensor in ("inbox_sensor", "refit_sensor"):
            failed = self.ui.ticks(sensor, "FAILURE")
            assert not failed, f"a tick of {sensor} failed: {failed[0]['error']['message']}"

    def await_quiet(self):
        """Until two whole ticks have started nothing, and nothing runs or is about to."""
        since = time.time()

        def is_quiet():
            nonlocal since
            self.check_ticks()
            ticks = self.ui.ticks("refit_sensor", "SKIPPED", "SUCCESS")
            said = " ".join(tick["skipReason"] or "under way" for tick in ticks[:2])
            at_work = any(words in said for words in ("under way", "being synced", "tried again"))
            if at_work or self.ui.runs(*UNFINISHED) or any((self.home / "inbox").glob("*.*")):
                since = time.time()
            return sum(tick["timestamp"] > since for tick in ticks) >= 2

        until(is_quiet, "quiet", patience=3600)

    def check(self):
        if self.broken:
            latest = lambda: self.ui.ticks("refit_sensor", "SKIPPED", "FAILURE")[:1]  # noqa: E731
            until(lambda: self.check_ticks() or "Nothing can be" in str(latest()), "the reason")
            self.edit_config()
        self.await_quiet()
        for name in self.bad:
            assert (self.home / "rejected" / f"{name}.reason.txt").read_text().strip()
        shown = {row["id"]: row for row in self.ui.table("capture_list", "list")}
        captures, audit = self.captures(), self.kendama("audit")
        assert audit["ok"], audit["problems"]
        assert set(shown) == {capture["id"] for capture in captures} <= set(self.ui.partitions())
        for capture in captures:
            own = [row for row in audit["rows"] if row["capture"] == capture["id"]]
            self.check_capture(capture, own, shown[capture["id"]]["results"])
        standing = [row for row in audit["rows"] if row["status"] != "superseded"]
        in_asset = self.ui.table("audit", "latest points")
        names = [(r["result"], r["status"], r["capture_name"]) for r in standing[: len(in_asset)]]
        assert [(r["result"], r["status"], r["capture"]) for r in in_asset] == names
        assert len(in_asset) >= min(len(standing), 60)

    def check_capture(self, capture, rows, said):
        """What the UI says must follow from the audit, or from what this study did."""
        simulated = {row["status"] for row in rows if row["source"] == "simulation"}
        statuses = simulated or {row["status"] for row in rows}
        true = {
            "current": "current" in statuses and "stale" not in statuses,
            "elsewhere:": "elsewhere" in statuses,
            "was cancelled": capture["id"] in self.cancelled,
            "a simulated camera plays when": capture["source"] == "simulated" and not rows,
            "are too few": capture["n"] < min(self.settings["campaign.n"]),
            "needs at least": capture["n"] < min(self.settings["campaign.n"]),
            "only new throws": capture["source"] == "twin" and not simulated,
        }
        reasons = [words for words, holds in true.items() if holds and words in said]
        assert reasons, f"the UI says {said!r} of {capture}, whose rows are {statuses}"
        self.seen[reasons[0]] += 1


def soak(folder, seed, actions, between_checks, first=(), say=print):
    """`first` names the actions to begin with; the rest are drawn."""
    run, shares = Soak(folder, seed), np.array(list(WEIGHTS.values())) / sum(WEIGHTS.values())
    drawn = run.rng.choice(list(WEIGHTS), actions - len(first), p=shares)
    with run.ui:
        for number, action in enumerate([*first, *map(str, drawn)], 1):
            say(f"{time.strftime('%X')} {number}: {action}")
            getattr(run, action)()
            run.done[action] += 1
            time.sleep(run.rng.exponential(1.0))
            if number % between_checks == 0 or number == actions:
                run.check()
        statuses = Counter(each["status"] for each in run.ui.runs())
        run.stop(signal.SIGTERM)
    return {"actions": dict(run.done), "runs": dict(statuses), "captures at rest": dict(run.seen)}


@click.command(help=__doc__)
@click.option("--seed", default=0)
@click.option("--actions", default=300)
@click.option("--between-checks", default=20, help="Actions from one wait for quiet to the next.")
@click.option("--folder", type=click.Path(path_type=Path), help="Keep the homes here.")
def main(seed, actions, between_checks, folder):
    with tempfile.TemporaryDirectory() as scratch:
        found = soak(folder or Path(scratch), seed, actions, between_checks, say=click.echo)
    click.echo(json.dumps(found, indent=2))


if __name__ == "__main__":
    main()
