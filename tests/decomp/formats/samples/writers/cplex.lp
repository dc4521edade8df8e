\ENCODING=ISO-8859-1
\Problem name: plan.mps

Maximize
 OBJ: - 3 a#0 - 4 b#1 + k#2 + n#3 - 5 s#4 - 2 t#5 + 30 x(AmB)#6 + 40 y#7
      + 9 z#8 + [ - 2 x(AmB)#6 ^2 - 6 x(AmB)#6 * y#7 - 10 y#7 ^2 ] / 2 + 7
Subject To
 cover: s#4 + t#5 >= 1.5
 few:   k#2 <= 4
 cap:   2 k#2 + n#3 <= 3
 ind: b#1 = 0 -> x(AmB)#6 + y#7 =< 2
Bounds
      a#0 = 1
 0 <= b#1 <= 1
      k#2 Free
 -Inf <= n#3 <= -2
      s#4 >= 2
 3 <= t#5 <= 9
 0 <= y#7 <= 4
 0 <= z#8 <= 6
Binaries
 b#1
Generals
 a#0  k#2  t#5
Semi-Continuous
 s#4  t#5
SOS
 s0: S2 ::  y#7 : -3  z#8 : 1  x(AmB)#6 : 2.5
 s1: S1 ::  s#4 : 1  z#8 : 2
End
