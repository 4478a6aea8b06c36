# Task: hop to a height on the least air, by SLQ, which finds the stance and flight phases itself
# The running cost and the steps are Bobrow, Park and Sideris's. They give no final weight.
format: 1
system: hopper_machine.yaml
parameters: {target: 20}
duration: 1
start: {height: 0, speed: 0, piston: 0}
minimize:
  - running: 500*piston**2 + flow**2/2
  - final: 500*(height - target)**2 + speed**2
guess: zero
solver: {method: slq, steps: 50, integrator: euler}
