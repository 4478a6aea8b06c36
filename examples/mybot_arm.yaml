# Robot: the seven-joint arm of the MyBot humanoid, hanging down at zero
# The figures are table I of Park, Hong, Lee and Kim, "Generating Optimal Trajectory of Humanoid Arm
# that Minimizes Torque Variation using Differential Dynamic Programming".
format: 1
name: mybot
links:
  - name: shy_link
    joint: {name: shy, type: revolute, axis: [0, 1, 0]}
    mass: 1.0
    com: [0, 0.05, 0]
    inertia: [[0.1, 0.01, 0.01], [0.01, 0.05, 0.01], [0.01, 0.01, 0.1]]
  - name: shx_link
    joint: {name: shx, type: revolute, axis: [1, 0, 0], xyz: [0, 0.1, 0]}
    mass: 0.8
    inertia: [[0.03, 0.005, 0.005], [0.005, 0.08, 0.005], [0.005, 0.005, 0.08]]
  - name: shz_link
    joint: {name: shz, type: revolute, axis: [0, 0, 1]}
    mass: 1.0
    com: [0, 0, -0.1]
    inertia: [[0.15, 0.01, 0.01], [0.01, 0.15, 0.01], [0.01, 0.01, 0.05]]
  - name: ely_link
    joint: {name: ely, type: revolute, axis: [0, 1, 0], xyz: [0, 0, -0.2], limits: {position: [-180 deg, 0]}}
    mass: 0.5
    inertia: [[0.05, 0.005, 0.005], [0.005, 0.01, 0.005], [0.005, 0.005, 0.05]]
  - name: wrz_link
    joint: {name: wrz, type: revolute, axis: [0, 0, 1]}
    mass: 0.5
    com: [0, 0, -0.1]
    inertia: [[0.04, 0.004, 0.004], [0.004, 0.04, 0.004], [0.004, 0.004, 0.008]]
  - name: wry_link
    joint: {name: wry, type: revolute, axis: [0, 1, 0], xyz: [0, 0, -0.2]}
    mass: 0.3
    inertia: [[0.03, 0.003, 0.003], [0.003, 0.006, 0.003], [0.003, 0.003, 0.03]]
  - name: wrx_link
    joint: {name: wrx, type: revolute, axis: [1, 0, 0]}
    mass: 0.2
    com: [0, 0, -0.05]
    inertia: [[0.006, 0.003, 0.003], [0.003, 0.03, 0.003], [0.003, 0.003, 0.03]]
  - name: hand
    joint: {type: fixed, xyz: [0, 0, -0.05]}
