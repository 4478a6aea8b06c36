# System: a mass that hops on an air spring, in inches and seconds
# The model and its figures are from Bobrow, Park and Sideris, "Recent Advances on the Algorithmic
# Optimization of Robot Motion", sections 2.4 and 4.
format: 1
name: hopper
parameters:
  stiffness: 100  # over the mass
  gravity: 386.4
  blend: 0.1  # the compression over which contact is smoothed
  target: 20  # the height to reach, for tasks to use
states: [height, speed, piston]
controls: [flow]
define:
  squeeze: max(piston - height, 0)
  push: stiffness * Piecewise((squeeze**2 / (2*blend), squeeze < blend), (squeeze - blend/2, True))
dynamics:
  height: speed
  speed: push - gravity
  piston: flow
