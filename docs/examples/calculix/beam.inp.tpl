** A steel cantilever of 1 m with 2 kN at its tip, in mm, N and tonnes.
*NODE, NSET=NALL
1, 0., 0., 0.
2, 125., 0., 0.
3, 250., 0., 0.
4, 375., 0., 0.
5, 500., 0., 0.
6, 625., 0., 0.
7, 750., 0., 0.
8, 875., 0., 0.
9, 1000., 0., 0.
*ELEMENT, TYPE=B32R, ELSET=EALL
1, 1, 2, 3
2, 3, 4, 5
3, 5, 6, 7
4, 7, 8, 9
*MATERIAL, NAME=STEEL
*ELASTIC
210000., 0.3
*DENSITY
7.85e-9
** CalculiX reads 20 characters of a number, and drops the rest.
*BEAM SECTION, ELSET=EALL, MATERIAL=STEEL, SECTION=RECT
{{width:20}}, {{height:20}}
0., 1., 0.
*BOUNDARY
1, 1, 6
*STEP
*STATIC
*CLOAD
9, 3, -2000.
*NODE PRINT, NSET=NALL
U
*EL PRINT, ELSET=EALL
S
*EL PRINT, ELSET=EALL, TOTALS=ONLY
EVOL
*END STEP
