"""What `decomp inspect` says of a model: first as plain data, then in words."""

from __future__ import annotations

from typing import Any

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.models.extended import ExtendedProblem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.prepare.risks import ranges, risks
from decomp.prepare.scaling import typical
from decomp.structure.classes import Features
from decomp.structure.detect import GOOD, Candidate

Facts = dict[str, Any]

_KINDS = {
    "simple": "single rows, too simple to gain from",
    "network": "networks",
    "linear": "linear programs",
    "switched": "linear programs with one integer variable each",
    "knapsack": "knapsacks",
    "integer": "general integer programs",
}
_METHODS = {"dantzig-wolfe": "--method dantzig-wolfe or lagrangian", "benders": "--method benders"}


def model_facts(model: Model) -> Facts:
    numbers = typical(model)
    facts: Facts = {
        "name": model.name,
        "sense": "maximize" if model.maximize else "minimize",
        "rows": model.num_rows,
        "columns": model.num_columns,
        "integers": int(model.integer.sum()),
        "ranges": ranges(numbers),
        "risks": risks(numbers),
    }
    if isinstance(model, Problem):
        facts["nonzeros"] = model.matrix.nnz
    if isinstance(model, ExtendedProblem):
        facts["additions"] = model.additions
    if isinstance(model, StochasticProblem):
        facts |= {"scenarios": model.num_scenarios, "sampled": bool(model.samples)}
        facts["stages"] = [
            {
                "nodes": len(stage.family),
                "rows": len(stage.rows),
                "columns": len(stage.columns),
                "integers": int(stage.family.integer.sum()),
                "varying": len(stage.family.slots),
            }
            for stage in model.stages
        ]
    return facts


def structure_facts(best: Candidate, others: list[Candidate]) -> Facts:
    problem, blocks = best.problem, best.blocks
    rows, columns = (list(map(len, members)) for members in (blocks.block_rows, blocks.block_columns))
    return _outline(best) | {
        "useful": best.score >= GOOD,
        "distinct_blocks": len(best.identical),
        "identical": [[k + 1 for k, _ in group] for group in best.identical if len(group) > 1],
        "block_rows": [min(rows), max(rows)],
        "block_columns": [min(columns), max(columns)],
        "master_columns": len(blocks.master_columns),
        "master_families": _families(problem, blocks.master_rows),
        "linking_examples": [problem.column_name(j) for j in blocks.linking_columns[:3]],
        "alternatives": [_outline(other) for other in others],
    }


def _outline(candidate: Candidate) -> Facts:
    return {
        "method": candidate.method,
        "score": round(candidate.score, 3),
        "blocks": candidate.blocks.num_blocks,
        "kind": candidate.kind,
        "master_rows": len(candidate.blocks.master_rows),
        "linking_columns": len(candidate.blocks.linking_columns),
    }


def _families(problem: Problem, rows: Ints) -> list[Facts]:
    """The forms of these rows, the most frequent first."""
    features, lower, upper = Features(problem), problem.row_lower, problem.row_upper
    one = features.counting & (features.side == 1)
    forms = {
        "assignment (sum = 1)": one & (lower == upper),
        "covering (sum >= 1)": one & np.isinf(upper) & (lower > 0),
        "packing (sum <= 1)": one & np.isinf(lower) & (upper > 0),
        "plain sum": features.counting,
        "two-variable": features.precedence,
        "equation": lower == upper,
        "inequality": np.ones(problem.num_rows, dtype=bool),
    }
    form = np.argmax(list(forms.values()), axis=0)[rows]
    families = [(name, rows[form == k]) for k, name in enumerate(forms) if k in form]
    families.sort(key=lambda family: -len(family[1]))
    return [{"form": name, "rows": len(members), "example": problem.row_name(members[0])} for name, members in families]


def in_words(facts: Facts) -> str:
    size = [_count(facts["rows"], "row"), _count(facts["columns"], "column")]
    size[-1] += f" ({facts['integers']:,} integer)"
    size += [_count(facts["nonzeros"], "nonzero")] if "nonzeros" in facts else []
    lines = [("model", ", ".join([*filter(None, [facts["name"]]), facts["sense"], *size]))]
    lines += [("with", ", ".join(facts["additions"]))] if "additions" in facts else []
    spans = [
        f"{kind} {least:.3g}" + f" to {most:.3g}" * (most > least) for kind, (least, most) in facts["ranges"].items()
    ]
    lines += [("ranges", ", ".join(spans)), *(("" if i else "risky", risk) for i, risk in enumerate(facts["risks"]))]
    if "stages" in facts:
        lines += _stage_lines(facts)
    elif "score" in facts:
        lines += _block_lines(facts)
    else:
        lines.append(("blocks", "none: the model has no matrix to split"))
    lines += [("time axis", f"{facts['time_axis']}, for --method temporal")] if "time_axis" in facts else []
    return "\n".join(f"{label:12}{text}" for label, text in lines)


def _stage_lines(facts: Facts) -> list[tuple[str, str]]:
    lines = [("scenarios", f"{facts['scenarios']:,}" + (", sampled" if facts["sampled"] else ""))]
    for t, stage in enumerate(facts["stages"], 1):
        text = f"{_count(stage['rows'], 'row')}, {_count(stage['columns'], 'column')} ({stage['integers']:,} integer)"
        varying = f" at each of {_count(stage['nodes'], 'node')}, which differ in {_count(stage['varying'], 'number')}"
        lines.append((f"stage {t}", text + (varying if stage["nodes"] > 1 else "")))
    return [*lines, ("verdict", f"{_count(facts['blocks'], 'block')} after the first stage, for --method benders")]


def _block_lines(facts: Facts) -> list[tuple[str, str]]:
    sizes = f"{_span(facts['block_rows'], 'row')} and {_span(facts['block_columns'], 'column')}"
    lines = [("blocks", f"{facts['blocks']:,} of {sizes}: {_KINDS[facts['kind']]}")]
    if facts["identical"]:
        text = f"{sum(map(len, facts['identical'])):,} blocks in {_count(len(facts['identical']), 'group')}"
        lines.append(("identical", "all of them" if facts["distinct_blocks"] == 1 else text))
    own = f", and {_count(facts['master_columns'], 'column')} in no block" if facts["master_columns"] else ""
    lines.append(("master", _count(facts["master_rows"], "row") + own))
    for family in facts["master_families"]:
        lines.append(("", f"{family['rows']:,} {family['form']}, such as {family['example']}"))
    if facts["linking_columns"]:
        examples = ", ".join(facts["linking_examples"])
        lines.append(("linking", f"{_count(facts['linking_columns'], 'column')}, such as {examples}"))
    suits = _METHODS[facts["method"]]
    verdict = f"a clear structure, for {suits}" if facts["useful"] else f"a weak structure; {suits} may gain nothing"
    lines.append(("verdict", f"score {facts['score']:.2f} of 1: {verdict}"))
    for i, other in enumerate(facts["alternatives"]):
        border = f"{_count(other['master_rows'], 'master row')}, {_count(other['linking_columns'], 'linking column')}"
        text = f"score {other['score']:.2f} for {other['method']}: {_count(other['blocks'], 'block')}, {border}"
        lines.append(("" if i else "runners-up", text))
    return lines


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _span(span: list[int], noun: str) -> str:
    return ("" if span[0] == span[1] else f"{span[0]:,} to ") + _count(span[1], noun)
