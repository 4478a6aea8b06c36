# Robot: the Universal Robots UR5 (CB3), as a DH table, with a payload at the flange
#
# The DH table, masses and centres of mass are Universal Robots' figures, from their article
# "DH Parameters for calculations of kinematics and dynamics". The limits are the arm's nominal
# ratings. The inertias are our estimates: each link is a solid cylinder of the radius and length
# beside it. Rotor inertia and friction are left out.
format: 1
name: ur5
parameters: {payload: 0}  # kg
dh:
  convention: standard
  rows:
    - name: shoulder
      d: 0.089159
      alpha: 90 deg
      mass: 3.7
      com: [0, -0.02561, 0.00193]
      inertia: [0.010267, 0.00666, 0.010267]  # 0.06 m, 0.15 m
      joint: {name: shoulder_pan, limits: {position: [-360 deg, 360 deg], velocity: 180 deg, effort: 150}}
    - name: upper_arm
      a: -0.425
      mass: 8.393
      com: [0.2125, 0, 0.11336]
      inertia: [0.015107, 0.133886, 0.133886]  # 0.06 m, 0.425 m
      joint: {name: shoulder_lift, limits: {position: [-360 deg, 360 deg], velocity: 180 deg, effort: 150}}
    - name: forearm
      a: -0.39225
      mass: 2.33
      com: [0.15, 0, 0.0265]
      inertia: [0.001864, 0.030806, 0.030806]  # 0.04 m, 0.39225 m
      joint: {name: elbow, limits: {position: [-360 deg, 360 deg], velocity: 180 deg, effort: 150}}
    - name: wrist_1
      d: 0.10915
      alpha: 90 deg
      mass: 1.219
      com: [0, -0.0018, 0.01634]
      inertia: [0.001503, 0.000975, 0.001503]  # 0.04 m, 0.1 m
      joint: {name: wrist_1_joint, limits: {position: [-360 deg, 360 deg], velocity: 180 deg, effort: 28}}
    - name: wrist_2
      d: 0.09465
      alpha: -90 deg
      mass: 1.219
      com: [0, 0.0018, 0.01634]
      inertia: [0.001503, 0.000975, 0.001503]  # 0.04 m, 0.1 m
      joint: {name: wrist_2_joint, limits: {position: [-360 deg, 360 deg], velocity: 180 deg, effort: 28}}
    - name: wrist_3
      d: 0.0823
      mass: 0.1879
      com: [0, 0, -0.001159]
      inertia: [0.000089, 0.000089, 0.00015]  # 0.04 m, 0.03 m
      joint: {name: wrist_3_joint, limits: {position: [-360 deg, 360 deg], velocity: 180 deg, effort: 28}}
links:
  - {name: tool, parent: wrist_3, joint: {type: fixed}, mass: payload}
