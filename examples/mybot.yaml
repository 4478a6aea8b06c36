# Task: raise the MyBot arm's hand with little change in torque, by DDP from a minimum-jerk motion
# The steps, poses and weights are Park, Hong, Lee and Kim's (table II and equation 17).
format: 1
robot: mybot_arm.yaml
duration: 2
start: {q: 0}
minimize:
  - torque_change: 0.001  # puts the torques in the state, and makes their rates the controls
  - position: {frame: hand, target: [0.3, 0.1, 0], weight: 10}
  - orientation: {frame: hand, rpy: [0, 0, 0], weight: 0.1}
  - frame_velocity: {frame: hand, linear: [0, 0, 0], weight: 1}
  - frame_velocity: {frame: hand, angular: [0, 0, 0], weight: 0.1}
  # Their final weights are the running ones times the step, 0.01 s.
  - position: {frame: hand, target: [0.3, 0.1, 0], weight: 0.1, at: end}
  - orientation: {frame: hand, rpy: [0, 0, 0], weight: 0.001, at: end}
  - frame_velocity: {frame: hand, linear: [0, 0, 0], weight: 0.01, at: end}
  - frame_velocity: {frame: hand, angular: [0, 0, 0], weight: 0.001, at: end}
guess: minimum_jerk
solver: {method: ddp, steps: 200, integrator: rk4}
