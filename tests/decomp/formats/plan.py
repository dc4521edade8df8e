"""Small files that use most of their formats, and a comparison of problems."""

import highspy
import numpy as np

from core_solvers.lp.highs_model import extract

MPS = """\
NAME          PLAN
* a comment
OBJSENSE
    MAX
ROWS
 N  profit
 L  hours
 G  demand
 E  mix
 E  blend
 N  spare
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    open      profit            -2.5   hours                3
    trucks    profit               4   demand               1
    MARKER    'MARKER'                 'INTEND'
    flow      profit             1.5   hours                2
    flow      mix                  1   spare                9
    stock     blend               -1   demand             0.5
RHS
    RHS       profit              -7   hours               10
    RHS       demand               1   mix                  2
RANGES
    RNG       hours                4   mix                  3
    RNG       blend               -2   demand              -6
BOUNDS
 LO BND       trucks               1
 FR BND       flow
 MI BND       stock
 UP BND       stock              8.5
ENDATA
"""
LP = """\
\\ a comment
Maximize
 profit: - 2.5 open + 4 trucks + 1.5 flow + 7
Subject To
 hours: 6 <= 3 open + 2 flow <= 10
 demand: 7 >= trucks
   + 0.5 stock >= 1
 mix: 3 <= flow + 1 <= 6
 blend: -2 <= - stock <= 0
Bounds
 trucks >= 1
 flow free
 -inf <= stock <= 8.5
Binaries
 open
Generals
 trucks
End
"""
PLAN = {
    "cost": [2.5, -4, -1.5, 0],
    "matrix": [[3, 0, 2, 0], [0, 1, 0, 0.5], [0, 0, 1, 0], [0, 0, 0, -1]],
    "row_lower": [6, 1, 2, -2],
    "row_upper": [10, 7, 5, 0],
    "lower": [0, 1, -np.inf, -np.inf],
    "upper": [1, np.inf, np.inf, 8.5],
    "integer": [True, True, False, False],
    "offset": -7,
    "maximize": True,
    "column_names": ["open", "trucks", "flow", "stock"],
    "row_names": ["hours", "demand", "mix", "blend"],
}
NL = """\
g3 1 1 0 # problem pair
 2 1 1 0 0
 0 0
 0 0
 0 0 0
 0 0 0 1
 0 1 0 0 0
 2 2
 0 0
 0 0 0 0 0
C0
n1
O0 1
n7
r
1 9
b
3
0 1 4
k1
1
J0 2
0 2
1 3
G0 2
0 1.5
1 5
"""
PAIR = {
    "cost": [-1.5, -5],
    "matrix": [[2, 3]],
    "row_lower": [-np.inf],
    "row_upper": [8],
    "lower": [-np.inf, 1],
    "upper": [np.inf, 4],
    "integer": [False, True],
    "offset": -7,
    "maximize": True,
    "column_names": None,
    "row_names": None,
}
TSP = """\
NAME : square
TYPE : TSP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3.0 0
3 3 4
4 0 4
EOF
"""
SOLUTION = "=obj= 22.5\nopen 0\ntrucks 2\nflow 5.0\n"


def facts(problem):
    plain = {key: getattr(problem, key) for key in PLAN} | {"matrix": problem.matrix.toarray()}
    return {key: np.asarray(value).tolist() for key, value in plain.items()}


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return extract(highs)


def saved(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name
