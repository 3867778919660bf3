#!/bin/sh
# An analysis driver for Dakota's fork interface: the surface and the volume of a can.
awk '{ value[$2] = $1 }
     END {
       r = value["radius"]; h = value["height"]; pi = atan2(0, -1)
       printf "%.15g area\n%.15g volume\n", 2 * pi * r * (r + h), pi * r * r * h
     }' "$1" >"$2"
