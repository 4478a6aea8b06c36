# Task: a forward one-and-a-half somersault with a full twist from 10 m, on a floating base
# The diver takes off with no twist, and gets it by moving his arms unevenly. All of the figures are ours.
format: 1
robot: twisting_diver_body.yaml
duration: 1.7
start:
  q: {base: {xyz: [0, 0, 11.1], rpy: [0, 0, 0]}, left_shoulder: 180 deg, right_shoulder: 180 deg}
  v: {base: {angular: [0, 5, 0], linear: [1, 0, 2.5]}}
goal:
  q: {left_shoulder: 180 deg, right_shoulder: 180 deg}
  v: {base: free}
minimize:
  - effort: 1
  # A pose cannot count turns, so ask for a twist rate that rises and falls. Its integral is 1.25 turns,
  # since the somersault of a tilted body adds to this rate.
  - running: 300 * (v.base.wz - 5 * pi / duration * sin(pi * t / duration)**2)**2
  # Shoulders square at entry. An `axis` penalty here would be infinite at half a twist, and bar the way.
  - final: 1000 * (q.base.qx**2 + q.base.qz**2)
  - axis: {frame: trunk, axis: z, direction: -z, at: end, weight: 2000}  # head first
constraints:
  # With the penalty alone, a cheaper optimum enters 9 degrees short of vertical.
  - axis: {frame: trunk, axis: z, direction: -z, at: end, tolerance: 2 deg}
guess: zero
solver: {method: ddp, steps: 100}
