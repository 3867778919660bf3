A low-pass filter on a board, with the losses of real parts
V1 in 0 dc 0 ac 1
L1 in a {{L}}m
R1 a out {{winding}}
C1 out b {{C}}u
R2 b 0 {{esr}}
R3 out 0 {{leak}}k
RL out 0 50
.control
ac dec 50 1k 100k
meas ac peak max vdb(out)
meas ac edge find vdb(out) at=10k
meas ac stop find vdb(out) at=100k
set wr_vecnames
let gain = vdb(out)
wrdata gain.txt gain
quit
.endc
.end
