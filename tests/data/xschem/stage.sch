G {}
V {}
S {}
E {}
C {devices/iopin} -200 0 0 0 {name=p1 lab=in}
C {devices/iopin} -200 40 0 0 {name=p2 lab=out}
C {devices/iopin} -200 80 0 0 {name=p3 lab=vdd}
C {fet} 0 0 0 0 {name=M1
WIDTH=10u
ad=5p
pd=21u}
C {devices/lab_pin} 20 -30 0 0 {name=l1 lab=out}
C {devices/lab_pin} -20 0 0 0 {name=l2 lab=in}
C {devices/lab_pin} 20 30 0 0 {name=l3 lab=source}
C {devices/lab_pin} 20 0 0 0 {name=l4 lab=0}
C {devices/res} 200 0 0 0 {name=R1 value="\{rs\}" m=1}
C {devices/lab_pin} 200 -30 0 0 {name=l5 lab=source}
C {devices/lab_pin} 200 30 0 0 {name=l6 lab=0}
C {pull} 400 0 0 0 {name=x1}
C {devices/lab_pin} 400 -30 0 0 {name=l7 lab=vdd}
C {devices/lab_pin} 400 30 0 0 {name=l8 lab=out}
C {devices/capa} 600 0 0 0 {name=C1 value="\{cc\}" m=1}
C {devices/lab_pin} 600 -30 0 0 {name=l9 lab=out}
C {devices/lab_pin} 600 30 0 0 {name=l10 lab=0}
T {A stage with R1 value=10k, 5 µm from its load} 0 -100 0 0 0.3 0.3 {}
