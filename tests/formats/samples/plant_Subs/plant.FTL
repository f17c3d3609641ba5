PLANT, E1 =
A/BC     AND   A 104
E1       OR    A/BC D
104      TRAN
^EOS
PLANT, 104 =
104      1/2   B C
^EOS
PLANT, E2 =
E2       OR    AE D
E2       CONT  F
AE       AND   A E ON
^EOS
