NAME
OBJSENSE MAX
ROWS
 N  OBJ
 G  cover
 L  few
 L  ind
LAZYCONS 2
 L  cap
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    a         OBJ       -3
    b         OBJ       -4
    k         OBJ       1
    k         cap       2
    k         few       1
    MARKER    'MARKER'                 'INTEND'
    n         OBJ       1
    n         cap       1
    s         OBJ       -5
    s         cover     1
    MARKER    'MARKER'                 'INTORG'
    t         OBJ       -2
    t         cover     1
    MARKER    'MARKER'                 'INTEND'
    x[A-B]    OBJ       30
    x[A-B]    ind       1
    y         OBJ       40
    y         ind       1
    z         OBJ       9
RHS
    RHS1      OBJ       -7
    RHS1      cover     1.5
    RHS1      cap       3
    RHS1      few       4
    RHS1      ind       2
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 FX BND1      a         1
 BV BND1      a
 BV BND1      b
 FR BND1      k
 MI BND1      n
 UP BND1      n         -2
 LO BND1      s         2
 SC BND1      s         1e+30
 LO BND1      t         3
 SC BND1      t         9
 UP BND1      y         4
 UP BND1      z         6
SOS
 S2 s0
    y            -3
    z            1
    x[A-B]       2.5
 S1 s1
    s            1
    z            2
QUADOBJ
    x[A-B]    x[A-B]    -2
    x[A-B]    y         -3
    y         y         -10
INDICATORS
 IF ind       b         0
ENDATA
