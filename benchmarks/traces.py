"""Solve one model and print its bounds as they move: `python traces.py decomp|HiGHS|SCIP|GCG MODEL SECONDS`.

A line has the time of day, the incumbent and the bound, in the model's own sense. It imports only the solver, so it
runs in the solver's own environment.
"""

import math
import sys
import time

GAP = 1e-4
_last = []


def note(value, bound, when=None):
    if _last != [value, bound]:
        _last[:] = value, bound
        print("moment", when or time.time(), value, bound, flush=True)


def by_decomp(path, limit):
    import decomp

    result = decomp.solve(path, time_limit=limit, gap=GAP, quiet=True)
    end = time.time()
    for moment in result.history:
        note(moment.value, moment.bound, end - result.seconds + moment.seconds)


def by_highs(path, limit):
    import highspy

    solver = highspy.Highs()
    solver.silent()
    solver.readModel(path)
    for name, value in {"time_limit": limit, "threads": 1, "mip_rel_gap": GAP}.items():
        solver.setOptionValue(name, value)
    for callback in solver.cbMipInterrupt, solver.cbMipImprovingSolution:
        callback.subscribe(lambda event: note(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        note(solver.getObjectiveValue(), solver.getObjectiveValue())


def by_scip(path, limit, module="pyscipopt"):
    """GCG searches in a second SCIP, whose events do not reach us, so only its end is noted."""
    library = __import__(module)
    model = library.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParams({"limits/time": limit, "limits/gap": GAP})

    def look(model, event=None):
        note(model.getSolObjVal(model.getBestSol()) if model.getNSols() else math.inf, model.getDualbound())

    if module == "pyscipopt":
        kinds = library.SCIP_EVENTTYPE
        model.attachEventHandlerCallback(look, [kinds.BESTSOLFOUND, kinds.DUALBOUNDIMPROVED])
    model.optimize()
    look(model)
    if model.getStatus() in ("optimal", "gaplimit"):
        note(_last[0], _last[0])


if __name__ == "__main__":
    solvers = {"decomp": by_decomp, "HiGHS": by_highs, "SCIP": by_scip, "GCG": lambda *run: by_scip(*run, "pygcgopt")}
    solvers[sys.argv[1]](sys.argv[2], float(sys.argv[3]))
