* FICO Xpress v9.9.1, Community, written 6:06:30, Dec 21, 2026
* Written from user model (presolvestate=0x680061)
NAME          noname
OBJSENSE  MAXIMIZE
ROWS
 N  __OBJ___
 G  cover
 L  few
 L  R4
DELAYEDROWS
 L  cap
COLUMNS
    a         __OBJ___  -3
    b         __OBJ___  -4
    k         __OBJ___  1
    k         few       1
    k         cap       2
    n         __OBJ___  1
    n         cap       1
    s         __OBJ___  -5
    s         cover     1
    t         __OBJ___  -2
    t         cover     1
    x[A-B]    __OBJ___  30
    x[A-B]    R4        1
    y         __OBJ___  40
    y         R4        1
    z         __OBJ___  9
SETS
 S2 SOS1
    SOS1      y         -3
    SOS1      z         1
    SOS1      x[A-B]    2.5
 S1 SOS2
    SOS2      s         1
    SOS2      z         2
RHS
    RHS00001  __OBJ___  -7
    RHS00001  cover     1.5
    RHS00001  few       4
    RHS00001  cap       3
    RHS00001  R4        2
BOUNDS
 FX BND00001  a         1
 BV BND00001  a
 BV BND00001  b
 UI BND00001  k         1e+20
 LO BND00001  k         -1e+20
 UP BND00001  n         -2
 MI BND00001  n
 SC BND00001  s         1e+20
 LO BND00001  s         2
 SI BND00001  t         9
 LO BND00001  t         3
 UP BND00001  y         4
 UP BND00001  z         6
QUADOBJ
    x[A-B]    x[A-B]    -2
    x[A-B]    y         -3
    y         y         -10
INDICATORS
 IF R4        b         0
ENDATA
