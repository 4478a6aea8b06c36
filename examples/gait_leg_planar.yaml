# Robot: a paralysed leg seen from the side, whose pelvis a machine slides forward and up
#
# This is gait_leg.yaml without the joints that leave the plane. That file gives the figures' sources.
format: 1
name: gait_leg_planar
parameters: {body: 73}
links:
  - {name: rail, joint: {name: forward, type: prismatic, axis: [1, 0, 0], xyz: [0, 0, 0.9425], limits: {position: [-0.15, 0.15]}}}
  - name: pelvis
    joint: {name: lift, type: prismatic, axis: [0, 0, 1], limits: {position: [-0.1, 0.08]}}
    mass: (1 - 0.1416 - 0.0433 - 0.0137) * body
  - name: thigh
    joint: {name: hip, type: revolute, axis: [0, -1, 0], actuated: false, stiffness: 8, rest: 10 deg, damping: 1}
    mass: 0.1416 * body
    com: [0, 0, -0.4095 * 0.4222]
    inertia: 0.1416 * body * (0.329 * 0.4222)**2
  - name: shank
    joint:
      {name: knee, type: revolute, axis: [0, 1, 0], xyz: [0, 0, -0.4222], limits: {position: [0, 140 deg]},
       actuated: false, stiffness: 3, rest: 15 deg, damping: 0.3}
    mass: 0.0433 * body
    com: [0, 0, -0.4395 * 0.4403]
    inertia: 0.0433 * body * (0.246 * 0.4403)**2
  - name: foot
    joint: {name: ankle, type: revolute, axis: [0, -1, 0], xyz: [0, 0, -0.4403], actuated: false, stiffness: 10, rest: -5 deg, damping: 0.3}
    mass: 0.0137 * body
    com: [0.4415 * 0.2581 - 0.06, 0, -0.05]
    inertia: 0.0137 * body * (0.245 * 0.2581)**2
frames:
  heel: {link: foot, xyz: [-0.06, 0, -0.08]}
  toe: {link: foot, xyz: [0.2581 - 0.06, 0, -0.08]}
