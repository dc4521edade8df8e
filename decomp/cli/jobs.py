"""`decomp submit`, `jobs`, `status`, `result` and `cancel`."""

import argparse
import dataclasses
import json
import sys
import time
from collections.abc import Callable

from core_solvers.errors import SolverError
from decomp.cli import solve
from decomp.jobs import Job, JobStatus, attach, list_jobs, submit
from decomp.options import Options

_COLUMNS = ("id", "status", "submitted", "workers", "nodes", "objective", "bound", "model")
_FORMATS = {"objective": ".12g", "bound": ".12g", "gap": ".4%", "seconds": ".1f"}
_LOG_LINES = 5
_WAITING = "waiting for a first worker; it starts as soon as the cluster has a free CPU"


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    def command(
        name: str, run: Callable[[argparse.Namespace], int], purpose: str, more: str = ""
    ) -> argparse.ArgumentParser:
        parser = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}. {more}")
        parser.set_defaults(command=run)
        if name not in ("submit", "jobs"):
            parser.add_argument("id", metavar="ID", help="as printed by submit")
        if name != "submit":
            parser.add_argument("--address", metavar="A", help="of the Ray cluster (default: auto)")
        if name != "result":
            parser.add_argument("--json", action="store_true", help="print JSON")
        return parser

    parser = command("submit", _submit, "start a solve on a Ray cluster", "Prints the job's id and leaves it running.")
    solve.add_model(parser)
    solve.add_solver_flags(parser)
    command("jobs", _jobs, "list the jobs on a Ray cluster")
    parser = command("status", _status, "show how far a job is")
    parser.add_argument("--tree", metavar="FILE", help="write the search tree as it is now, as .graphml or .json")
    parser.add_argument("--solution", metavar="FILE", help="write the best solution so far")
    parser.add_argument("--checkpoint", metavar="DIR", help="fetch a checkpoint to resume from, even of a failed job")
    parser = command("result", _result, "wait for a job and fetch its result", "The job is then removed.")
    parser.add_argument("--keep", action="store_true", help="leave the job on the cluster")
    solve.add_output_flags(parser)
    parser = command("cancel", _cancel, "stop a job", "Its best solution can still be fetched with `result`.")
    parser.add_argument("--remove", action="store_true", help="drop its result too")


def _attach(arguments: argparse.Namespace) -> Job:
    return attach(arguments.id, arguments.address)


def _submit(arguments: argparse.Namespace) -> int:
    Options.from_keywords(solve.keywords(arguments))
    job = submit(solve.read_model(arguments), **solve.keywords(arguments))
    print(json.dumps({"id": job.id}) if arguments.json else job.id, flush=True)
    patience = time.monotonic() + 5
    while (status := job.status()).status == "waiting" and time.monotonic() < patience:
        time.sleep(0.1)
    if status.status in ("waiting", "failed"):
        print(
            f"decomp: job {job.id} " + (f"failed: {status.error}" if status.error else f"is {_WAITING}"),
            file=sys.stderr,
        )
    return int(status.status == "failed")


def _jobs(arguments: argparse.Namespace) -> int:
    found = list_jobs(arguments.address)
    if arguments.json:
        print(json.dumps([dataclasses.asdict(status) for status in found]))
        return 0
    rows = [list(_COLUMNS), *([_in_words(status).get(key, "-") for key in _COLUMNS] for status in found)]
    widths = [max(map(len, column)) for column in zip(*rows)]
    print("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows) if found else "no jobs")
    return 0


def _status(arguments: argparse.Namespace) -> int:
    job = _attach(arguments)
    _show(job.status(), arguments.json)
    if arguments.checkpoint:
        job.save_checkpoint(arguments.checkpoint)
    if arguments.tree or arguments.solution:
        snapshot = job.snapshot()
        if arguments.tree:
            snapshot.write_tree(arguments.tree)
        if arguments.solution:
            snapshot.write_solution(arguments.solution)
    return 0


def _result(arguments: argparse.Namespace) -> int:
    solve.check_outputs(arguments)
    job = _attach(arguments)
    try:
        result = job.result(keep=True, quiet=arguments.quiet)
    except SolverError as error:
        if error.result is not None:
            solve.show(error.result, arguments)
        raise
    exit_status = solve.show(result, arguments)
    if not arguments.keep:  # only now that the files are written
        job.remove()
    return exit_status


def _cancel(arguments: argparse.Namespace) -> int:
    job = _attach(arguments)
    job.cancel()
    try:
        _show(job.status(), arguments.json)
    finally:
        if arguments.remove:
            job.remove()
    return 0


def _show(status: JobStatus, as_json: bool) -> None:
    if as_json:
        print(json.dumps(dataclasses.asdict(status)))
        return
    log = [_WAITING] if status.status == "waiting" else status.log[-_LOG_LINES:]
    for key, text in (*_in_words(status).items(), *(("log", line) for line in log)):
        print(f"{key:11} {text}")


def _in_words(status: JobStatus) -> dict[str, str]:
    facts = dataclasses.asdict(status) | {"log": None, "restarts": status.restarts or None}
    facts["submitted"] = time.strftime("%Y-%m-%d %H:%M", time.localtime(status.submitted)) if status.submitted else None
    return {key: format(value, _FORMATS.get(key, "")) for key, value in facts.items() if value not in (None, "")}
