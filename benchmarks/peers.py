"""Solve one MPS or LP file with a peer on one thread: `python peers.py highs|scip|gcg MODEL SECONDS SOLUTION`.

It prints the JSON keys that `decomp solve` does. It imports only the peer, so it runs in the peer's own environment.
"""

import json
import sys

GAP = 1e-4


def highs(path, seconds):
    import highspy

    solver = highspy.Highs()
    solver.silent()
    for name, value in {"time_limit": seconds, "threads": 1, "mip_rel_gap": GAP}.items():
        solver.setOptionValue(name, value)
    solver.readModel(path)
    solver.run()
    status = solver.getModelStatus().name.removeprefix("k").lower()
    if status != "optimal":
        return status, None, {}
    return status, solver.getObjectiveValue(), dict(zip(solver.getLp().col_names_, solver.getSolution().col_value))


def scip(path, seconds, module="pyscipopt"):
    model = __import__(module).Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParam("limits/time", seconds)
    model.setParam("limits/gap", GAP)
    model.optimize()
    status = model.getStatus().replace("gaplimit", "optimal")
    if status != "optimal":
        return status, None, {}
    best = model.getBestSol()
    return status, model.getSolObjVal(best), {var.name: model.getSolVal(best, var) for var in model.getVars()}


def gcg(path, seconds):
    return scip(path, seconds, "pygcgopt")


if __name__ == "__main__":
    peer, path, seconds, solution = sys.argv[1:]
    status, objective, values = {"highs": highs, "scip": scip, "gcg": gcg}[peer](path, float(seconds))
    with open(solution, "w") as file:
        file.writelines(f"{name} {value!r}\n" for name, value in values.items() if value)
    print("\n" + json.dumps({"status": status, "objective": objective}), flush=True)
