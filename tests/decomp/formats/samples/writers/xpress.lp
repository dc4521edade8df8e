\Written from user model (presolvestate=0x680061)
\Names escaped using: @

\Problem name: noname
\FICO Xpress v9.9.1, Community, written 6:06:30, Dec 21, 2026

Maximize
__OBJ___: 7 - 3 a - 4 b + k + n - 5 s - 2 t + 30 x@5BA@2DB@5D + 40 y + 9 z
 + [ - 2 x@5BA@2DB@5D^2 - 6 x@5BA@2DB@5D * y - 10 y^2 ] / 2

Subject To
cover: s + t >= 1.5
few: k <= 4
R4: b=0 ->  x@5BA@2DB@5D + y <= 2

Delayed rows
cap: 2 k + n <= 3

\Special Ordered Sets
SOS1: - 3 y + z + 2.5 x@5BA@2DB@5D = S2
SOS2: s + 2 z = S1

Bounds
a = 1
k free
-inf <= n <= -2
t <= 9
y <= 4
z <= 6

Generals
k

Binaries
a b

Semi Continuous
s > 2

Semi Integers
t > 3

End
