G {}
V {}
S {}
E {}
C {devices/iopin} -200 0 0 0 {name=p1 lab=top}
C {devices/iopin} -200 40 0 0 {name=p2 lab=bottom}
C {devices/res} 0 0 0 0 {name=R1 value=10k m=1}
C {devices/lab_pin} 0 -30 0 0 {name=l1 lab=top}
C {devices/lab_pin} 0 30 0 0 {name=l2 lab=bottom}
