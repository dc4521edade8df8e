"""`decomp evaluate` and `decomp policy`."""

import argparse
import json
import math
from typing import TYPE_CHECKING

from core_solvers.errors import InputError
from decomp import options
from decomp.cli.solve import add_model, keywords, read_model
from decomp.models.stochastic.problem import StochasticProblem
from decomp.planning import estimate_gap, evaluate, train_policy

if TYPE_CHECKING:
    Commands = argparse._SubParsersAction[argparse.ArgumentParser]

_SHARES = 0.0, 0.05, 0.5, 0.95, 1.0
_WORDS = {
    "expected": "expected objective",
    "optimum": "optimum",
    "foresight": "with foresight",
    "mean_plan": "planned for the mean",
    "evpi": "value of perfect information",
    "vss": "value of the stochastic solution",
}
_SAMPLES = 100  # in a replication, if the model is not a sample itself


def register(commands: "Commands") -> None:
    parser = commands.add_parser(
        "evaluate",
        help="tell what a stochastic model's plan is worth",
        description="Give a plan's cost in each scenario, the value of perfect information and of the stochastic "
        "solution, and a confidence interval for its distance from the true optimum.",
    )
    add_model(parser)
    add = parser.add_argument
    add("--plan", metavar="FILE", help="a solution file, of which the first stage counts (default: the optimal plan)")
    add("--no-values", dest="values", action="store_false", help="give only the plan's costs")
    add("--replications", type=int, metavar="R", help="new samples for the interval (default: 20 with --samples, or 0)")
    add("--confidence", type=float, default=0.95, metavar="C", help="of the interval (default: 0.95)")
    _add_common(parser, "of each solve (default: 1e-4)")
    parser.set_defaults(command=_evaluate)

    parser = commands.add_parser(
        "policy",
        help="find a policy for many independent stages",
        description="Find a policy by SDDP, with a proven bound and a 95% interval for its expected objective.",
    )
    parser.add_argument("model", metavar="MODEL", help="an SMPS file with INDEP or BLOCKS sections")
    _add_common(parser, "between the bound and the interval (default: 0.01)")
    parser.set_defaults(command=_policy)


def _add_common(parser: argparse.ArgumentParser, gap: str) -> None:
    parser.add_argument("--json", action="store_true", help="print the answer as one JSON object")
    add = parser.add_argument_group("limits and workers", argument_default=argparse.SUPPRESS).add_argument
    add("--seed", type=int, metavar="N", help="for all samples (default: 0)")
    add("--time-limit", type=float, metavar="S", help="stop after S seconds")
    add("--gap", type=float, metavar="G", help=f"the relative gap {gap}")
    add("--workers", type=int, metavar="N", help="how many (default: one for each core)")
    add("--backend", choices=options.BACKENDS, help="threads in this process, or Ray actors (default: auto)")
    add("--address", metavar="A", help="of a Ray cluster, or auto")


def _evaluate(arguments: argparse.Namespace) -> int:
    if not isinstance(model := read_model(arguments), StochasticProblem):
        raise InputError("the model has no stages or scenarios", arguments.model)
    settings = keywords(arguments)
    found = evaluate(model, arguments.plan, values=arguments.values, **settings)
    facts = {key: vars(found)[key] for key in _WORDS}
    lines = {words: _number(facts[key]) for key, words in _WORDS.items() if facts[key] is not None}
    lines["plan"] = _decisions(found.plan)
    lines["quantiles"] = ", ".join(f"{share:.0%}: {found.quantile(share):.6g}" for share in _SHARES)
    if infeasible := sum(map(math.isinf, found.costs)):
        lines["no recourse"] = f"in {infeasible} of {len(found.costs)} scenarios"
    facts |= {"plan": found.plan, "costs": {model.scenario_name(s): c for s, c in enumerate(found.costs.tolist())}}
    usual = 20 if model.samples and len(model.stages) == 2 else 0
    if count := usual if arguments.replications is None else arguments.replications:
        sizes = {"samples": model.samples or _SAMPLES, "replications": count, "confidence": arguments.confidence}
        gap = estimate_gap(arguments.model, found.plan, **sizes, **settings)
        facts["true_gap"] = {"mean": gap.mean, "upper": gap.upper, **sizes}
        lines["true gap"] = f"at most {gap.upper:.6g}, with {100 * gap.confidence:g}% confidence"
    return _show(facts, lines, arguments.json)


def _policy(arguments: argparse.Namespace) -> int:
    policy = train_policy(arguments.model, **keywords(arguments))
    lines = {"status": policy.status, "bound": _number(policy.bound), "objective": _number(policy.objective)}
    if policy.paths and policy.interval:
        lines["95% interval"] = "{:.10g} to {:.10g}".format(*policy.interval) + f", from {policy.paths} paths"
    lines |= {"iterations": str(policy.iterations), "first stage": _decisions(policy.first_stage)}
    return _show(policy.summary(), lines, arguments.json)


def _show(facts: dict[str, object], lines: dict[str, str], as_json: bool) -> int:
    width = 2 + max(map(len, lines))
    print(json.dumps(_finite(facts)) if as_json else "\n".join(f"{key:{width}}{text}" for key, text in lines.items()))
    return 0


def _finite(value: object) -> object:
    """JSON has no infinity, so that is spelt out."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:.10g}"


def _decisions(values: dict[str, float]) -> str:
    chosen = [f"{name} = {value:.6g}" for name, value in values.items() if abs(value) > 1e-9]
    return ", ".join(chosen[:8]) + (f", and {len(chosen) - 8} more" if len(chosen) > 8 else "") or "all zero"
