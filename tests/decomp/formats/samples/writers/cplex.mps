* ENCODING=ISO-8859-1
NAME          plan.mps
ROWS
 N  OBJ
 G  cover
 L  few
 L  cap
 L  ind
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    a         OBJ                             3
    b         OBJ                             4
    k         OBJ                            -1
    k         few                             1
    k         cap                             2
    MARK0001  'MARKER'                 'INTEND'
    n         OBJ                            -1
    n         cap                             1
    s         OBJ                             5
    s         cover                           1
    MARK0002  'MARKER'                 'INTORG'
    t         OBJ                             2
    t         cover                           1
    MARK0003  'MARKER'                 'INTEND'
    x[A-B]    OBJ                           -30
    x[A-B]    ind                             1
    y         OBJ                           -40
    y         ind                             1
    z         OBJ                            -9
RHS
    rhs       OBJ                            -7
    rhs       cover                         1.5
    rhs       few                             4
    rhs       cap                             3
    rhs       ind                             2
BOUNDS
 FX bnd       a                               1
 BV bnd       b
 FR bnd       k
 MI bnd       n
 UP bnd       n                              -2
 SC bnd       s                           1e+20
 LO bnd       s                               2
 SC bnd       t                               9
 LO bnd       t                               3
 UP bnd       y                               4
 UP bnd       z                               6
SOS
 S2 s0
    y                              -3
    z                               1
    x[A-B]                        2.5
 S1 s1
    s                               1
    z                               2
QMATRIX
    x[A-B]    x[A-B]                          2
    x[A-B]    y                               3
    y         x[A-B]                          3
    y         y                              10
INDICATORS
 IF ind       b                               0
ENDATA
