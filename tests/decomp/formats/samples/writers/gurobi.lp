\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  - 3 a - 4 b + k + n - 5 s - 2 t + 30 x[A-B] + 40 y + 9 z + 7 Constant + [
   - 2 x[A-B] ^2 - 6 x[A-B] * y - 10 y ^2 ] / 2
Subject To
 cover: s + t >= 1.5
 few: k <= 4
 ind: b = 0 -> x[A-B] + y <= 2
Lazy Constraints 2
 cap: 2 k + n <= 3
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 a = 1
 k free
 -infinity <= n <= -2
 s >= 2
 3 <= t <= 9
 y <= 4
 z <= 6
 Constant = 1
Binaries
 a b
Generals
 k t
Semi-continuous
 s t
SOS
 s0:  S2 :: y:-3 z:1 x[A-B]:2.5
 s1:  S1 :: s:1 z:2
End
