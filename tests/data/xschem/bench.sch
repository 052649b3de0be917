G {}
V {}
S {}
E {}
C {devices/vsource} 0 0 0 0 {name=VDD value=1.8}
C {devices/lab_pin} 0 -30 0 0 {name=l1 lab=vdd}
C {devices/lab_pin} 0 30 0 0 {name=l2 lab=0}
C {devices/vsource} 200 0 0 0 {name=VIN value="dc 0.7 ac 1"}
C {devices/lab_pin} 200 -30 0 0 {name=l3 lab=in}
C {devices/lab_pin} 200 30 0 0 {name=l4 lab=0}
C {stage} 400 0 0 0 {name=x1}
C {devices/lab_pin} 360 0 0 0 {name=l5 lab=in}
C {devices/lab_pin} 440 0 0 0 {name=l6 lab=out}
C {devices/lab_pin} 400 -40 0 0 {name=l7 lab=vdd}
C {devices/res} 600 0 0 0 {name=R1 value=1meg m=1}
C {devices/lab_pin} 600 -30 0 0 {name=l8 lab=out}
C {devices/lab_pin} 600 30 0 0 {name=l9 lab=0}
C {devices/netlist} 0 200 0 0 {name=s1 value="
.include sizes.inc
.param rs=1k vt=0.45
.model nch nmos level=1 vto=\{vt\} kp=200u lambda=0.05 cj=1m cjsw=1n
.control
ac dec 20 1k 10g
meas ac gain find vdb(out) at=1k
let edge = gain - 3
meas ac corner when vdb(out)=edge
.endc
"}
